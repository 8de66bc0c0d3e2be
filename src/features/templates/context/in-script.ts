import type { Token } from "js-tokens";
import { lazyPackage } from "../../../support/lazy.js";
import type { EscaperName } from "./escapers.js";
import { HOLE } from "./markup.js";
import { refuse, type OutputPlace, type ValueKind } from "./place.js";

// Under require(), the module is its default export.
const jsTokens = lazyPackage<(code: string) => Iterable<Token>>("js-tokens");

const tokensOf = (code: string): Token[] => [...jsTokens()(code)];

/** JSON is read the same way, and every escape that is printed is valid in both. */
export function placeInScript(text: string, kind: ValueKind): OutputPlace {
  const code = text.replaceAll(HOLE, "x");
  // A letter stands in for the value, so the last token is the one that the value would be in.
  const tokens = tokensOf(`${code}x`);
  const last = tokens.at(-1)!;
  const detail = `${nestingOf(tokens)} ${/[/*$\\]$|<[/!]?[a-z-]{0,6}$/i.exec(code)?.[0] ?? ""}`;
  const place = (within: string, step: EscaperName, more = ""): OutputPlace =>
    /(?<!\\)(?:\\\\)*\\$/.test(code)
      ? refuse(within, "The backslash before this value would change its first character. Write two of them.")
      : { within, steps: [step], detail: detail + more, opener: nestingOf(tokens) + openerOf(last) };
  const isAfterTag = /<[/!]?[a-z-]{0,6}$/i.test(code);

  switch (last.type) {
    case "StringLiteral":
    case "NoSubstitutionTemplate":
    case "TemplateTail":
      return place(
        "script string",
        isAfterTag ? "scriptAfterTag" : "scriptString",
        last.value[0]! + String(last.value.length === 2),
      );
    case "RegularExpressionLiteral": {
      const isInClass = /\[[^\]]*$/.test(last.value);
      if (last.closed)
        return refuse(
          "script pattern",
          "A value cannot be a pattern's flags. Write new RegExp(pattern, <%= flags %>).",
        );
      return place(
        "script pattern",
        isAfterTag || isInClass ? "scriptAfterTag" : "scriptPattern",
        String(isInClass),
      );
    }
    case "MultiLineComment":
    case "SingleLineComment":
    case "HashbangComment":
      return place("script comment", isAfterTag ? "scriptAfterTag" : "scriptComment", last.type);
    default:
      return place(
        "script",
        kind === "json" ? "scriptJson" : "scriptValue",
        tokensOf(`${code} /x`).at(-1)!.type,
      );
  }
}

function openerOf({ type, value }: Token): string {
  if (type === "StringLiteral") return value[0]!;
  if (type.includes("Template")) return "`";
  return type.endsWith("Comment") ? value.slice(0, 2) : "";
}

/** Inside a template literal, the braces decide which "}" goes back to its text. */
function nestingOf(tokens: Token[]): string {
  let open = "";
  for (const { type, value } of tokens) {
    if (type === "TemplateHead") open += "`";
    else if (open !== "" && value === "{") open += "{";
    else if (type === "TemplateTail" || (type === "Punctuator" && value === "}")) open = open.slice(0, -1);
  }
  return open;
}
