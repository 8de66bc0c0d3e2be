import { readFileSync } from "node:fs";
import { ConfigError } from "../../src/support/errors.js";
import { isRecord } from "../../src/support/json.js";
import { sniffCharset, textDecoder } from "../../src/support/text.js";
import { childOf, outlineYaml, parseYaml, type KeyPath, type YamlNode } from "../../src/tooling.js";
import { parsesTo } from "../yaml.js";

/** A YAML scalar that reads back as this text, with no variable filled in. */
export function yamlText(text: string): string {
  const isPlain = /^[\p{L}/][\p{L}\d_/.-]*$/u.test(text) && !/^(?:true|false|null)$/i.test(text);
  return isPlain ? text : JSON.stringify(text);
}

/** A value on one line. */
function flow(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(flow).join(", ")}]`;
  if (!isRecord(value)) return typeof value === "string" ? yamlText(value) : JSON.stringify(value);
  return `{ ${Object.entries(value)
    .map(([key, item]) => `${yamlText(key)}: ${flow(item)}`)
    .join(", ")} }`;
}

/** Adds to a configuration file. Everything else in it stays as it is, its comments and encoding too. */
export class ConfigEditor {
  readonly #file: string;
  readonly #charset: string | undefined;
  readonly #mark: string;
  #text: string;

  constructor(file: string) {
    const bytes = readFileSync(file);
    this.#file = file;
    this.#charset = sniffCharset(bytes);
    const [, mark, text] = /^(\uFEFF?)(.*)$/s.exec(textDecoder(this.#charset)(bytes))!;
    [this.#mark, this.#text] = [mark!, text!];
  }

  get bytes(): Buffer {
    if (!this.#charset?.startsWith("utf-16")) return Buffer.from(this.#mark + this.#text);
    const encoded = Buffer.from(this.#mark + this.#text, "utf16le");
    return this.#charset === "utf-16be" ? encoded.swap16() : encoded;
  }

  /** As it is written, with no variable filled in. */
  get(keys: KeyPath): unknown {
    return valueAt(parseYaml(this.#text, this.#file), this.#spelled(keys));
  }

  /** Sets a key. If it has a value already, that becomes a list with this one at its end. */
  add(wanted: KeyPath, value: unknown): void {
    const keys = this.#spelled(wanted);
    const before = parseYaml(this.#text, this.#file);
    const other = valueAt(before, keys);
    const expected = withValue(before, keys, other ? [other, value].flat() : value);
    const candidates = other
      ? listEdits(this.#text, keys, flow([value].flat()).slice(1, -1))
      : edits(this.#text, keys, value);
    for (const edited of candidates) if (parsesTo(edited, expected)) return void (this.#text = edited);
    const what = wanted.includes("routes") ? "The route" : `\`${wanted.join(".")}\``;
    throw new ConfigError(
      `${what} cannot be added to this layout of \`${wanted[0]}\` safely. Nothing was changed.`,
      { file: this.#file },
    );
  }

  /** Keys ignore case, "_" and "-", but paths do not. */
  #spelled(keys: KeyPath): KeyPath {
    let node = outlineYaml(this.#text);
    return keys.map((key) => {
      const child = childOf(node, key);
      node = child?.value;
      return child && !String(key).includes("/") ? child.key : key;
    });
  }
}

/** The file's bytes with one more route. `place` is that of a group, if the route belongs in one. */
export function withRoute(file: string, path: string, route: object, place: KeyPath = []): Buffer {
  const editor = new ConfigEditor(file);
  editor.add([...place, "routes", path], route);
  return editor.bytes;
}

function valueAt(root: unknown, keys: KeyPath): unknown {
  return keys.reduce((parent, key) => (parent as Record<string, unknown> | null | undefined)?.[key], root);
}

function withValue(parent: unknown, [key, ...rest]: KeyPath, value: unknown): unknown {
  if (key === undefined) return value;
  const child = withValue(valueAt(parent, [key]), rest, value);
  return Array.isArray(parent) ? parent.with(key as number, child) : { ...(parent as object), [key]: child };
}

function entryAt(text: string, keys: KeyPath): YamlNode["children"][number] | undefined {
  const root = outlineYaml(text);
  return keys.reduce<ReturnType<typeof childOf>>(
    (entry, key) => childOf(entry?.value, key),
    root && { key: "", offset: 0, value: root },
  );
}

function* edits(text: string, keys: KeyPath, value: unknown): Generator<string> {
  const eol = lineBreakOf(text);
  const insert = (at: number, added: string): string => text.slice(0, at) + added + text.slice(at);
  const positions = (pattern: RegExp, from: number): number[] =>
    Array.from(text.slice(from).matchAll(pattern), ({ index }) => from + index);
  const lineEnds = (from: number): number[] => positions(/\r\n?|\n|$/g, from);

  const key = String(keys.at(-1));
  const entry = `${yamlText(key)}: ${flow(value)}`;
  const parent = entryAt(text, keys.slice(0, -1));
  const first = parent?.value.children[0];
  if (keys.length === 1 || (!parent && keys.length === 2)) {
    const root = outlineYaml(text);
    const indent = indentAt(text, root?.children[0]?.offset ?? 0);
    const section = keys.length === 1 ? indent + entry : `${indent}${keys[0]}:${eol}${indent}  ${entry}`;
    yield `${text}${/(?:^|[\r\n])$/.test(text) ? "" : eol}${section}${eol}`;
    for (const at of lineEnds(root?.end ?? 0)) yield insert(at, eol + section);
  } else if (!parent) yield* edits(text, keys.slice(0, -1), { [key]: value });
  else if (!first) {
    const [end] = lineEnds(parent.offset);
    const line = text.slice(parent.offset, end);
    const bare = line.replace(/:[ \t]*(?:\{\s*\}|~|null\b)/i, ":");
    yield `${text.slice(0, parent.offset)}${bare}${eol}${indentAt(text, parent.offset)}  ${entry}${text.slice(end)}`;
    yield text.slice(0, parent.offset) + line.replace(/\{\s*\}/, () => `{ ${entry} }`) + text.slice(end);
  } else if (text[parent.value.offset] === "{") {
    for (const at of positions(/ *\}/g, parent.value.end))
      yield* [insert(at, `, ${entry}`), insert(at, ` ${entry}`)];
  } else {
    for (const at of lineEnds(parent.value.end - 1))
      yield insert(at, eol + indentAt(text, first.offset) + entry);
  }
}

/** Makes a list of the value that a key has, and one more. */
function* listEdits(text: string, keys: KeyPath, added: string): Generator<string> {
  const node = entryAt(text, keys)?.value;
  if (!node) return;
  const eol = lineBreakOf(text);
  const head = text.slice(0, node.offset);
  const indent = indentAt(text, node.offset);
  // Closing brackets and a comment can follow the last scalar.
  for (const { 0: mark, index } of text.slice(node.end).matchAll(/[\]}]|(?=[\r\n])|$|^/g)) {
    const end = node.end + index + mark.length;
    const [old, tail] = [text.slice(node.offset, end), text.slice(end)];
    if (node.kind === "sequence") {
      yield `${head}${old.replace(/\]$/, "")}${node.children.length > 0 ? ", " : ""}${added}]${tail}`;
      yield `${head}${old}${eol}${indent}- ${added}${tail}`;
    } else if (node.kind === "scalar" || old.startsWith("{")) yield `${head}[${old}, ${added}]${tail}`;
    else if (/^(?:[\r\n]|$)/.test(tail))
      yield `${head}- ${old.replace(/(?:\r\n?|\n)(?= )/g, "$&  ")}${eol}${indent}- ${added}${tail}`;
  }
}

function lineBreakOf(text: string): string {
  return /\r\n?|\n/.exec(text)?.[0] ?? "\n";
}

/** The spaces that reach to the column of an offset. */
function indentAt(text: string, offset: number): string {
  return " ".repeat(/[^\r\n]*$/.exec(text.slice(0, offset))![0].length);
}
