/** Joins the lines that apply. */
export const lines = (...all: (string | false | undefined)[]): string =>
  all.filter((line) => typeof line === "string").join("\n");

const WIDTH = 110;

/** A statement around an object, on one line if it fits, as prettier would have it. */
export function withObject(indent: string, before: string, entries: string[], after: string): string {
  const line = `${indent}${before}{ ${entries.join(", ")} }${after}`;
  if (line.length <= WIDTH) return line;
  return lines(
    `${indent}${before}{`,
    ...entries.map((entry) => `${indent}  ${entry},`),
    `${indent}}${after}`,
  );
}

/** A statement that ends in a chain of calls, with a line for each call if it does not fit on one. */
export function withChain(indent: string, before: string, calls: string[], after = ";"): string {
  const line = indent + before + calls.join("") + after;
  if (line.length <= WIDTH) return line;
  return lines(indent + before, ...calls.map((call) => `${indent}  ${call}`)) + after;
}
