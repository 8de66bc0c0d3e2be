import { foldAscii } from "../model.js";

// Takes apart the text that SQLite keeps of a table or an index. Collations and checks are recorded nowhere else.

export interface Token {
  text: string;
  start: number;
  end: number;
  /** In lower case, and without the quotes of a name. A string keeps its quotes and its case. */
  word: string;
  /** What a pair of parentheses holds. */
  inner?: Token[];
}

/** A constraint of a column or of a table. */
export interface Clause {
  /** Its first keyword: "not", "default", "unique", "references", "foreign", "check" and so on. */
  kind: string;
  name: string | undefined;
  /** What its first parentheses hold. */
  inner: Token[];
  text: string;
}

export interface ColumnDefinition {
  name: string;
  /** The name as it is written. */
  written: string;
  type: string;
  clauses: Clause[];
}

export interface TableDefinition {
  columns: ColumnDefinition[];
  constraints: Clause[];
  /** What follows the parentheses, such as STRICT. */
  options: string;
}

const TOKEN =
  /--[^\n]*|\/\*[^]*?(?:\*\/|$)|'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[\w$\u0080-\uffff]+|\S/g;
const OF_COLUMN = /^(?:constraint|primary|not|null|unique|check|default|collate|references|generated|as)$/i;
const OF_TABLE = /^(?:constraint|primary|unique|check|foreign)$/i;
/** After these, a keyword goes on with the same clause. */
const CONTINUES = /^(?:not|set|default|always|collate|constraint)$/i;

export function tokenize(sql: string): Token[] {
  const levels: Token[][] = [[]];
  for (const { 0: text, index: start } of sql.matchAll(TOKEN)) {
    if (text.startsWith("--") || text.startsWith("/*")) continue;
    const token: Token = { text, start, end: start + text.length, word: wordOf(text) };
    if (text === ")") {
      levels.pop();
      const group = levels.at(-1)!.at(-1)!;
      Object.assign(group, { text: sql.slice(group.start, token.end), end: token.end });
      continue;
    }
    levels.at(-1)!.push(token);
    if (text === "(") levels.push((token.inner = []));
  }
  return levels[0]!;
}

function wordOf(text: string): string {
  if (text.startsWith("'")) return text;
  return foldAscii(/^["`[]/.test(text) ? text.slice(1, -1).replaceAll(text[0]!.repeat(2), text[0]!) : text);
}

/** Equal for two spellings of one expression. */
export function normalize(tokens: Token[]): string {
  if (tokens.length === 1 && tokens[0]!.inner) return normalize(tokens[0]!.inner);
  const same: Record<string, string> = { TRUE: "1", FALSE: "0", ASC: "" };
  return tokens
    .map(({ text, word, inner }) => (inner ? `(${normalize(inner)})` : (same[text.toUpperCase()] ?? word)))
    .filter(Boolean)
    .join(" ");
}

export function wordsIn(tokens: Token[]): string[] {
  return tokens.flatMap(({ word, inner }) => (inner ? wordsIn(inner) : word));
}

/** Turns `posts.title` into `title`, so that a table's checks still hold when it has another name. */
export function withoutQualifier(sql: string, table: string): string {
  const flatten = (tokens: Token[]): Token[] =>
    tokens.flatMap((token) => [token, ...flatten(token.inner ?? [])]);
  return flatten(tokenize(sql)).reduceRight(
    (text, { word, start }, at, all) =>
      word === table && all[at + 1]?.text === "."
        ? text.slice(0, start) + text.slice(all[at + 1]!.end)
        : text,
    sql,
  );
}

export function parseTable(sql: string): TableDefinition {
  const body = tokenize(sql).find(({ inner }) => inner)!;
  const definition: TableDefinition = {
    columns: [],
    constraints: [],
    options: joined(tokenize(sql.slice(body.end))),
  };
  for (const item of splitList(body.inner!)) {
    const [first, ...rest] = item as [Token, ...Token[]];
    if (OF_TABLE.test(first.text)) {
      definition.constraints.push(...clausesOf(item, OF_TABLE));
      continue;
    }
    const typeEnd = rest.findIndex(({ text }) => OF_COLUMN.test(text));
    const type = typeEnd === -1 ? rest : rest.slice(0, typeEnd);
    definition.columns.push({
      name: foldAscii(first.word.replace(/^'(.*)'$/s, "$1")),
      written: first.text,
      type: joined(type),
      clauses: clausesOf(rest.slice(type.length), OF_COLUMN),
    });
  }
  return definition;
}

export function parseColumn(definition: string): ColumnDefinition {
  return parseTable(`(${definition})`).columns[0]!;
}

export function formatTable(name: string, { columns, constraints, options }: TableDefinition): string {
  const items = [
    ...columns.map(({ written, type, clauses }) =>
      [written, type, ...clauses.map(({ text }) => text)].filter(Boolean).join(" "),
    ),
    ...constraints.map(({ text }) => text),
  ];
  return `CREATE TABLE ${name} (\n  ${items.join(",\n  ")}\n) ${options}`.trimEnd();
}

export function splitList(tokens: Token[]): Token[][] {
  const items: Token[][] = [[]];
  for (const token of tokens) {
    if (token.text === ",") items.push([]);
    else items.at(-1)!.push(token);
  }
  return items;
}

function clausesOf(tokens: Token[], keyword: RegExp): Clause[] {
  const groups: Token[][] = [];
  for (const [at, token] of tokens.entries()) {
    const isAfterName = /^constraint$/i.test(tokens[at - 2]?.text ?? "");
    const continues =
      isAfterName ||
      tokens[at + 1]?.word === "deferrable" ||
      (CONTINUES.test(tokens[at - 1]?.text ?? "") && tokens[at - 2]?.word !== "set");
    if (at === 0 || (keyword.test(token.text) && !continues)) groups.push([]);
    groups.at(-1)!.push(token);
  }
  return groups.map((group) => {
    const isNamed = group[0]!.word === "constraint";
    return {
      kind: group[isNamed ? 2 : 0]?.word ?? "",
      name: isNamed ? group[1]!.word : undefined,
      inner: group.find(({ inner }) => inner)?.inner ?? [],
      text: joined(group),
    };
  });
}

/** As they were written, less the comments and line breaks between them. */
function joined(tokens: Token[]): string {
  return tokens
    .map(({ text, start }, at) => (at > 0 && tokens[at - 1]!.end < start ? ` ${text}` : text))
    .join("");
}
