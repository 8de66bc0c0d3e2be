import { readFileSync } from "node:fs";
import { isCollection, isMap, isNode, isPair, isScalar, isSeq, parseDocument } from "yaml";
import { ConfigError } from "../../src/support/errors.js";
import { isRecord } from "../../src/support/json.js";
import { sniffCharset, textDecoder } from "../../src/support/text.js";
import { parseYaml, spellingIn, type KeyPath } from "../../src/tooling.js";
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
  readonly #byteOrderMark: string;
  #text: string;

  constructor(file: string) {
    const bytes = readFileSync(file);
    this.#file = file;
    this.#charset = sniffCharset(bytes);
    const [, mark, text] = /^(\uFEFF?)(.*)$/s.exec(textDecoder(this.#charset)(bytes))!;
    [this.#byteOrderMark, this.#text] = [mark!, text!];
  }

  get bytes(): Buffer {
    if (!this.#charset?.startsWith("utf-16")) return Buffer.from(this.#byteOrderMark + this.#text);
    const encoded = Buffer.from(this.#byteOrderMark + this.#text, "utf16le");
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
    const edited = withAddition(this.#text, keys, value);
    if (parsesTo(edited, expected)) return void (this.#text = edited);
    const what = wanted.includes("routes") ? "The route" : `\`${wanted.join(".")}\``;
    throw new ConfigError(
      `${what} cannot be added to this layout of \`${wanted[0]}\` safely. Nothing was changed.`,
      { file: this.#file },
    );
  }

  #spelled(keys: KeyPath): KeyPath {
    const root = parseYaml(this.#text, this.#file);
    return keys.reduce<KeyPath>((path, key) => {
      const written = Object.keys(valueAt(root, path) ?? {});
      return [...path, typeof key === "string" ? spellingIn(written, key) : key];
    }, []);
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

/** Inserts text at the places that the parser gives. Printing its document anew would reformat the user's lines. */
function withAddition(text: string, keys: KeyPath, value: unknown): string {
  // The parser does not take a lone "\r" for a line break.
  const document = parseDocument(text.replace(/\r(?!\n)/g, "\n"));
  const depth = keys.findLastIndex((_key, index) => document.hasIn(keys.slice(0, index + 1))) + 1;
  const nodeAt = (length: number): unknown => document.getIn(keys.slice(0, length), true);
  const [node, missing] = [nodeAt(depth), keys.slice(depth)];

  const eol = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  const splice = (added: string, from: number, to = from): string =>
    text.slice(0, from) + added + text.slice(to);
  const indentOf = (each: unknown): string => " ".repeat(/.*$/.exec(text.slice(0, startOf(each)))![0].length);
  const asLines = (indent: string): string =>
    `${missing.map((key, level) => `${eol}${indent}${"  ".repeat(level)}${yamlText(String(key))}:`).join("")} ${flow(value)}`;

  if (depth === 0 && !(isMap(node) && node.flow)) {
    if (text === "") return asLines("").trimStart() + eol;
    // A new section goes below the file's last comment, but above a "..." or "---" that ends the document.
    const body = isMap(node) ? text.replace(/(?<=[\r\n])---\s*$/, "") : text;
    const at = body.search(/(?:\r\n?|\n)(?:\.\.\.(?:\s[^]*)?)?$|$/);
    return splice(asLines(isMap(node) ? indentOf(node) : "") + (at === text.length ? eol : ""), at);
  }

  // Only one line break is left out, since those before it may be a part of a block of text.
  const end = text.slice(0, endOf(node)).search(/(?:\r\n?|\n| *)$/);
  const start = Math.min(startOf(node), end);
  const lineEnd = end + text.slice(end).search(/[\r\n]|$/);
  const nested = withValue(undefined, missing, value);

  if (isCollection(node) ? node.items.length === 0 : isScalar(node) && !node.value) {
    const parent = nodeAt(depth - 1);
    if (missing.length === 0 || !isMap(parent) || parent.flow)
      return splice((start === end ? " " : "") + flow(nested), start, end);
    // An empty `{}` or `~` makes way for lines, and its comment stays.
    return splice(
      text.slice(end, lineEnd) + asLines(`${indentOf(parent)}  `),
      text.slice(0, start).search(/ *$/),
      lineEnd,
    );
  }

  const items = flow(missing.length > 0 ? nested : [value].flat())
    .slice(1, -1)
    .trim();
  const itemLine = `${eol}${indentOf(node)}- ${items}`;
  if (isSeq(node) || (isMap(node) && missing.length > 0)) {
    if (node.flow) return splice(`, ${items}`, endOf(node.items.at(-1)));
    return splice(isSeq(node) ? itemLine : asLines(indentOf(node)), lineEnd);
  }
  // One value becomes a list of two.
  if (!isMap(node) || node.flow) return splice(`[${text.slice(start, end)}, ${items}]`, start, end);
  return splice(`- ${text.slice(start, lineEnd).replace(/[\r\n](?= )/g, "$&  ")}${itemLine}`, start, lineEnd);
}

function startOf(node: unknown): number {
  return isNode(node) ? node.range![0] : 0;
}

/** Where a node's last value ends. A block's own range also takes in the comments below it. */
function endOf(node: unknown): number {
  if (isPair(node)) return Math.max(endOf(node.key), endOf(node.value));
  if (isCollection(node) && !node.flow) return endOf(node.items.at(-1));
  return isNode(node) ? node.range![1] : 0;
}
