import { lazy } from "../../../support/lazy.js";
import type { EscaperName } from "./escapers.js";
import { Context, placeOf } from "./in-markup.js";
import { advance, HOLE, START } from "./markup.js";
import { refuse, type OutputPlace, type ValueKind } from "./place.js";

/** The contexts that the output may be in, over all paths through a template's code. Empty for unreachable code. */
export type Contexts = readonly Context[];

export const IN_TEXT = lazy((): Contexts => [new Context(START)]);

export function union(...lists: Contexts[]): Contexts {
  const byKey = new Map<string, Context>();
  for (const context of lists.flat()) if (!byKey.has(context.key)) byKey.set(context.key, context);
  return [...byKey.values()];
}

export function keyOf(contexts: Contexts): string {
  return contexts
    .map(({ key }) => key)
    .sort()
    .join();
}

export function afterText(contexts: Contexts, text: string): Contexts {
  return union(contexts.map(({ markup }) => new Context(advance(markup, text))));
}

/** After what another template wrote, which may be nothing, and in a script may end before an operator or after one. */
export function afterUnknown(contexts: Contexts): Contexts {
  const inCode = contexts.filter(({ within }) => within.endsWith("script"));
  return union(afterText(contexts, HOLE), contexts, afterText(inCode, ";"));
}

/** Whether something that began in `before` leaves nothing open, and closes nothing that it did not open. */
export function isBalanced(before: Contexts, after: Contexts): boolean {
  return after.every(({ construct }) => before.some((context) => context.construct === construct));
}

/** In each row, a later escaper does for the earlier ones too. */
const STRICTER: EscaperName[][] = [
  ["urlAddress", "urlPath", "urlAfterRoot", "urlFirstSegment", "urlQuery", "urlComponent"],
  ["questionEnd", "question", "questionRest"],
  ["scriptString", "scriptAfterTag"],
  ["cssString", "cssAfterEscape"],
];

/** The one way to print a value that is right in all the contexts, or else the problem. */
export function commonPlace(contexts: Contexts, kind: ValueKind, next: string | undefined): OutputPlace {
  return contexts
    .map(({ markup }) => placeOf(markup, kind, next))
    .reduce((a, b) => {
      if (a.problem || b.problem) return a.problem ? a : b;
      const steps = a.steps.map((step, index) => stricter(step, b.steps[index]));
      if (steps.length !== b.steps.length || steps.includes(undefined) || a.namePrefix !== b.namePrefix) {
        return refuse(
          a.within,
          `This value may be in ${describe(a)} or in ${describe(b)}, depending on the way here. Print it inside each branch, or close what a branch opens.`,
        );
      }
      return {
        ...a,
        steps: steps as EscaperName[],
        followsAmpersand: a.followsAmpersand || b.followsAmpersand,
        mayLoseNewline: a.mayLoseNewline || b.mayLoseNewline,
      };
    });
}

function stricter(a: EscaperName, b: EscaperName | undefined): EscaperName | undefined {
  if (a === b) return a;
  return STRICTER.find((row) => row.includes(a) && row.includes(b!))?.findLast(
    (name) => name === a || name === b,
  );
}

function describe({ within, detail }: OutputPlace): string {
  return within === "" ? "text" : `"${within.replaceAll(" ", " > ")}${detail === "start" ? " > start" : ""}"`;
}
