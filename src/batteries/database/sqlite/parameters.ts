import { codeOf } from "../statements.js";

const PARAMETER = /\?\d*|(?<![\w$\u0080-\uffff])[:@$][\w$\u0080-\uffff]+|;/g;

interface Parameter {
  /** As it is written: `?`, `?2` or `:name`. */
  text: string;
  offset: number;
  /** Its place in a list of values, from 0. */
  position: number;
}

/** A statement's parameters, in the order of their use. Only the first statement of a text is run. */
export function parametersOf(sql: string): Parameter[] {
  const code = codeOf(sql, "sqlite").replace(/^[\s;]+/, (lead) => " ".repeat(lead.length));
  const parameters: Parameter[] = [];
  const named = new Map<string, number>();
  let count = 0;
  for (const { 0: text, index: offset } of code.matchAll(PARAMETER)) {
    if (text === ";") break;
    const position =
      text === "?" ? count : text[0] === "?" ? Number(text.slice(1)) - 1 : (named.get(text) ?? count);
    named.set(text, position);
    count = Math.max(count, position + 1);
    parameters.push({ text, offset, position });
  }
  return parameters;
}

/** A value for each use of a parameter. As in libsql, one that is left out is null, and one too many is ignored. */
export function valuesFor(parameters: Parameter[], args: unknown[] | Record<string, unknown>): unknown[] {
  if (Array.isArray(args)) return parameters.map(({ position }) => args[position] ?? null);
  refuseNameless(parameters);
  return parameters.map(({ text }) => (Object.hasOwn(args, text.slice(1)) ? args[text.slice(1)] : null));
}

/** A `?`, or a number that `?2` and its like pass over, can be filled only from a list. */
export function refuseNameless(parameters: Parameter[]): void {
  const { size } = new Set(parameters.map(({ position }) => position));
  if (parameters.some(({ text, position }) => text === "?" || position >= size))
    throw new TypeError('A query with "?" takes its values as a list, and not by name.');
}

/** The statement with other text in the place of each parameter. */
export function withPlaceholders(sql: string, parameters: Parameter[], placeholders: string[]): string {
  let end = 0;
  const parts = parameters.map(({ text, offset }, index) => {
    const before = sql.slice(end, offset);
    end = offset + text.length;
    return before + placeholders[index]!;
  });
  return parts.join("") + sql.slice(end);
}
