import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { ConfigError } from "../../src/support/errors.js";
import { sniffCharset, textDecoder } from "../../src/support/text.js";
import { childOf, outlineYaml, parseYaml } from "../../src/tooling.js";

/** A YAML scalar that reads back as this text, with no variable filled in. */
export function yamlText(text: string): string {
  const isPlain = /^[\p{L}/][\p{L}\d_/.-]*$/u.test(text) && !/^(?:true|false|null)$/i.test(text);
  return isPlain ? text : JSON.stringify(text);
}

/** The file's bytes with one more route. Everything else in it stays as it is, its encoding too. */
export function withRoute(file: string, path: string, route: { handler: string; alias?: string }): Buffer {
  const bytes = readFileSync(file);
  const charset = sniffCharset(bytes);
  const [, mark, text] = /^(\uFEFF?)(.*)$/s.exec(textDecoder(charset)(bytes))!;
  const before = parseYaml(text!, file) as Record<string, Record<string, unknown> | null>;
  const key = String(childOf(outlineYaml(text!), "routes")?.key ?? "routes");
  const other = before[key]?.[path];
  const expected = { ...before, [key]: { ...before[key], [path]: other ? [other, route].flat() : route } };
  const fields = Object.entries(route).map(([name, value]) => `${name}: ${yamlText(value)}`);
  const value = `{ ${fields.join(", ")} }`;
  const candidates = other ? listEdits(text!, path, value) : edits(text!, `${yamlText(path)}: ${value}`);

  // YAML has many layouts, so an edit counts only if the result parses to what was meant.
  for (const edited of candidates) {
    if (!parsesTo(edited, expected)) continue;
    if (!charset?.startsWith("utf-16")) return Buffer.from(mark + edited);
    const encoded = Buffer.from(mark + edited, "utf16le");
    return charset === "utf-16be" ? encoded.swap16() : encoded;
  }
  throw new ConfigError("The route cannot be added to this layout of `routes` safely. Nothing was changed.", {
    file,
  });
}

function* edits(text: string, entry: string): Generator<string> {
  const eol = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  const insert = (at: number, added: string): string => text.slice(0, at) + added + text.slice(at);
  const positions = (pattern: RegExp, from: number): number[] =>
    Array.from(text.slice(from).matchAll(pattern), ({ index }) => from + index);
  const lineEnds = (from: number): number[] => positions(/\r\n?|\n|$/g, from);
  const indentAt = (offset: number): string => " ".repeat(/[^\r\n]*$/.exec(text.slice(0, offset))![0].length);

  const root = outlineYaml(text);
  const routes = childOf(root, "routes");
  const first = routes?.value.children[0];
  if (!routes) {
    const indent = indentAt(root?.children[0]?.offset ?? 0);
    const section = `${indent}routes:${eol}${indent}  ${entry}`;
    yield `${text}${/(?:^|[\r\n])$/.test(text) ? "" : eol}${section}${eol}`;
    for (const at of lineEnds(root?.end ?? 0)) yield insert(at, eol + section);
  } else if (!first) {
    const [end] = lineEnds(routes.offset);
    const line = text.slice(routes.offset, end).replace(/:[ \t]*(?:\{\s*\}|~|null\b)/i, ":");
    yield `${text.slice(0, routes.offset)}${line}${eol}${indentAt(routes.offset)}  ${entry}${text.slice(end)}`;
  } else if (text[routes.value.offset] === "{") {
    for (const at of positions(/ *\}/g, routes.value.end))
      yield* [insert(at, `, ${entry}`), insert(at, ` ${entry}`)];
  } else {
    for (const at of lineEnds(routes.value.end - 1)) yield insert(at, eol + indentAt(first.offset) + entry);
  }
}

/** Makes a list of the route that a path has, and one more. */
function* listEdits(text: string, path: string, added: string): Generator<string> {
  const route = childOf(childOf(outlineYaml(text), "routes")?.value, path)?.value;
  if (!route) return;
  const eol = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  const head = text.slice(0, route.offset);
  const indent = " ".repeat(route.offset - Math.max(head.lastIndexOf("\n"), head.lastIndexOf("\r")) - 1);
  // Closing brackets and a comment can follow the last scalar.
  for (const { 0: mark, index } of text.slice(route.end).matchAll(/[\]}]|(?=[\r\n])|$|^/g)) {
    const end = route.end + index + mark.length;
    const [old, tail] = [text.slice(route.offset, end), text.slice(end)];
    if (route.kind === "sequence") {
      yield `${head}${old.replace(/\]$/, "")}, ${added}]${tail}`;
      yield `${head}${old}${eol}${indent}- ${added}${tail}`;
    } else if (route.kind === "scalar" || old.startsWith("{")) yield `${head}[${old}, ${added}]${tail}`;
    else if (/^(?:[\r\n]|$)/.test(tail))
      yield `${head}- ${old.replace(/(?:\r\n?|\n)(?= )/g, "$&  ")}${eol}${indent}- ${added}${tail}`;
  }
}

function parsesTo(text: string, expected: unknown): boolean {
  try {
    return isDeepStrictEqual(parseYaml(text, ""), expected);
  } catch {
    return false;
  }
}
