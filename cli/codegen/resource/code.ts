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

/** A statement that ends in a chain of calls, with a line for each if it is long, or has functions in it. */
export function withChain(indent: string, before: string, calls: string[], after = ";"): string {
  const line = indent + before + calls.join("") + after;
  const isComplex =
    calls.length + Number(before.endsWith(")")) > 2 && calls.some((call) => call.includes("=>"));
  if (line.length <= WIDTH && !isComplex) return line;
  return lines(indent + before, ...calls.map((call) => `${indent}  ${call}`)) + after;
}

/** The same for a list of names or values, between `before` and `after`. */
export function withList(indent: string, before: string, items: string[], after: string): string {
  const line = `${indent}${before}${items.join(", ")}${after}`;
  if (line.length <= WIDTH) return line;
  return lines(indent + before, ...items.map((item) => `${indent}  ${item},`), indent + after);
}

export const quoted = (text: string): string => JSON.stringify(text);
