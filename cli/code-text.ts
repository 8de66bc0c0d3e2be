// Reads code as text, with no parser.

const STRING_OR_COMMENT = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`|\/\/.*|\/\*[^]*?\*\//g;

/** Turns comments into spaces, so that offsets stay. */
export function maskComments(code: string): string {
  return code.replace(STRING_OR_COMMENT, (found) => (found.startsWith("/") ? blank(found) : found));
}

/** The same for the inside of strings too, except for the code in a template literal. */
export function maskStrings(code: string): string {
  return maskComments(code).replace(STRING_OR_COMMENT, (found) =>
    found.startsWith("`") && found.includes("${") ? found : found[0] + blank(found.slice(1, -1)) + found[0],
  );
}

export function blank(text: string): string {
  return text.replace(/[^\n]/g, " ");
}

/** In code whose strings are masked. `from` is just inside the opening one. */
export function closingParenthesis(code: string, from: number): number {
  for (let depth = 1, at = from; at < code.length; at++) {
    if (code[at] === "(") depth++;
    else if (code[at] === ")" && --depth === 0) return at;
  }
  return code.length;
}
