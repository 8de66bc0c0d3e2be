import { SCRIPT_PREFIXES } from "./escapers.js";
import { placeInScript } from "./in-script.js";
import { HOLE } from "./markup.js";
import { refuse, type OutputPlace, type ValueKind } from "./place.js";

// The attributes that htmx takes apart itself, before any script or JSON in them is read.

const isScript = (text: string): boolean => SCRIPT_PREFIXES.some((prefix) => text.startsWith(prefix));

/** A script beside events, where htmx takes any brackets for a filter, even in a string. */
export function placeAmongEvents(text: string, kind: ValueKind): OutputPlace {
  const place = placeInScript(text, kind);
  return { ...place, steps: [...place.steps, place.within === "script" ? "filterValue" : "filterText"] };
}

export function placeInTrigger(text: string, kind: ValueKind): OutputPlace {
  return /\[[^\]]*$/.test(text)
    ? placeAmongEvents(text.slice(text.lastIndexOf("[") + 1), kind)
    : { within: "trigger", steps: ["trigger"] };
}

/** htmx's short form, `name:value`, has no escapes, and a setting in it can name code to run. */
export function placeInSettings(text: string, kind: ValueKind): OutputPlace {
  if (text.trim() === "") return { ...placeInScript(text, kind), detail: "start" };
  return text.trimStart().startsWith("{") || isScript(text.trimStart())
    ? placeInScript(text, kind)
    : refuse(
        "script",
        `A value cannot be escaped in this form. Write JSON, as in '{ "name": <%= value %> }'.`,
      );
}

export function placeInQuestion(text: string, kind: ValueKind): OutputPlace {
  if (isScript(text.trimStart())) return placeInScript(text, kind);
  const written = text.replaceAll(HOLE, "").trimStart();
  if (written === "") return { within: "question", steps: ["question"], detail: "start" };
  return SCRIPT_PREFIXES.some((prefix) => prefix.startsWith(written))
    ? { within: "question", steps: ["questionRest"], detail: written }
    : { within: "question", steps: ["questionEnd"] };
}
