import { statSync } from "node:fs";
import { join } from "node:path";
import { ConfigError } from "../support/errors.js";
import { readTextFile } from "../support/text.js";

export type Environment = Record<string, string | undefined>;

const BLANK = /^[ \t]*(?:#|$)/;
const ASSIGNMENT = /^[ \t]*(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*/;
/** A quote closes a value only at the end of a line, or before a comment. */
const CLOSING = new Map(['"', "'", "`"].map((quote) => [quote, new RegExp(`${quote}[ \\t]*(?:#|$)`)]));

/**
 * The variables of the `.env` in a folder. Node's own parser skips a line that it cannot read or joins it
 * to the next, and cuts a secret short at a "#".
 */
export function readEnvFile(dir: string, fileName = ".env"): Environment {
  const file = join(dir, fileName);
  // A folder of this name is most often Python's.
  if (statSync(file, { throwIfNoEntry: false })?.isDirectory() ?? true) return {};
  const lines = readTextFile(file).split("\n");
  const variables = new Map<string, string>();
  for (let at = 0; at < lines.length; at++) {
    if (BLANK.test(lines[at]!)) continue;
    const [head, name] = ASSIGNMENT.exec(lines[at]!) ?? [];
    const read = head === undefined ? undefined : readValue(lines[at]!.slice(head.length), lines, at);
    if (!read)
      throw new ConfigError("This line must read NAME=value, with any quote closed.", { file, line: at + 1 });
    variables.set(name!, read.value);
    at = read.last;
  }
  return Object.fromEntries(variables);
}

/** The value that `start` begins on the line `first`, and its last line. Undefined if its quote stays open. */
function readValue(
  start: string,
  lines: string[],
  first: number,
): { value: string; last: number } | undefined {
  const quote = start.charAt(0);
  const closing = CLOSING.get(quote);
  if (!closing) return { value: start.replace(/(?:^|\s)#.*/s, "").trim(), last: first };

  let text = "";
  for (let at = first; at < lines.length; at++) {
    const line = at === first ? start.slice(1) : lines[at]!;
    const end = line.search(closing);
    const hasOwnQuote = line.indexOf(quote) !== end || line.lastIndexOf(quote) !== end;
    // The quotes of a later variable must not close this one, which would swallow it.
    if (at > first && hasOwnQuote && ASSIGNMENT.test(line)) return undefined;
    text += end === -1 ? `${line}\n` : line.slice(0, end);
    if (end !== -1) return { value: quote === '"' ? text.replaceAll("\\n", "\n") : text, last: at };
  }
  return undefined;
}
