export type Dialect = "sqlite" | "postgres";

/** Comments, strings and quoted names. A PostgreSQL comment may nest, so only its opening is matched. */
const NOT_CODE: Record<Dialect, RegExp> = {
  sqlite: /--[^\n]*|\/\*.*?(?:\*\/|$)|'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]/gs,
  postgres:
    /--[^\r\n]*|\/\*|(?<![\p{L}\d_$])(?:[eE]'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'|(\$(?:[\p{L}_][\p{L}\d_]*)?\$).*?\1)|'[^']*'|"[^"]*"/gsu,
};

/** Blanks out comments, and turns each string or quoted name into quotes. All else keeps its position. */
export function codeOf(sql: string, dialect: Dialect): string {
  const pattern = NOT_CODE[dialect];
  let code = "";
  pattern.lastIndex = 0;
  for (let match = pattern.exec(sql); match; match = pattern.exec(sql)) {
    if (match[0] === "/*") pattern.lastIndex = endOfComment(sql, pattern.lastIndex);
    const isComment = match[0].startsWith("--") || match[0].startsWith("/*");
    code +=
      sql.slice(code.length, match.index) + (isComment ? " " : '"').repeat(pattern.lastIndex - match.index);
  }
  return code + sql.slice(code.length);
}

function endOfComment(sql: string, from: number): number {
  let depth = 1;
  for (const { 0: mark, index } of sql.slice(from).matchAll(/\/\*|\*\//g))
    if ((depth += mark === "/*" ? 1 : -1) === 0) return from + index + 2;
  return sql.length;
}

/** Whether there is nothing to run: only comments, space and semicolons. */
export function isBlank(sql: string, dialect: Dialect): boolean {
  return !/[^\s;]/.test(codeOf(sql, dialect));
}

const READ = /^[\s(]*(?:select|with|values|table|explain|show)\b/i;
const WRITE =
  /\b(?:insert|update|delete|into|execute|for\s+(?:key\s+)?share|pg_\w*advisory\w*|pg_notify|set_config|(?:next|set)val)\b|;\s*[^\s;]/i;

/** Whatever is in doubt counts as a write, as do several statements and a `select` that locks rows. */
export function isRead(code: string): boolean {
  return READ.test(code) && !WRITE.test(code);
}

/** The body of a trigger or a function, whose `begin` starts no statement, and whose `end` is no commit. */
const BODY = /\b(?:create\s+(?:temp\w*\s+)?trigger\b[^;]*?\bbegin|begin\s+atomic)\b.*?;\s*end\b/gis;
const CONTROL =
  /(?:^|;)\s*(?:begin|(?:start|prepare)\s+transaction|commit|end|abort|rollback(?!\s+(?:\w+\s+)?to\b))\b/i;

export function controlsTransaction(sql: string, dialect: Dialect): boolean {
  return CONTROL.test(codeOf(sql, dialect).replace(BODY, "body"));
}

export function refuseTransactionControl(sql: string, dialect: Dialect): void {
  if (controlsTransaction(sql, dialect))
    throw new Error("Use db.transaction() to begin and end a transaction.");
}

interface SavepointCommand {
  verb: "savepoint" | "release" | "rollback";
  name: string;
}

/** What a statement does to a savepoint, if that is all that it does. */
export function savepointIn(sql: string, dialect: Dialect): SavepointCommand | undefined {
  const match = /^\s*(savepoint|release|rollback)\b[^;]*?([^\s;"]+|"+)[\s;]*$/di.exec(codeOf(sql, dialect));
  if (!match) return undefined;
  const name = sql.slice(...match.indices![2]!).replace(/^["'`[]|["'`\]]$/g, "");
  return { verb: match[1]!.toLowerCase() as SavepointCommand["verb"], name: name.toLowerCase() };
}

export function quoteName(name: unknown): string {
  return `"${String(name).replaceAll('"', '""')}"`;
}

/** PostgreSQL refuses text with a NUL, and SQLite reads no further than one. Browsers show it as U+FFFD too. */
export function storable<T>(value: T): T | string {
  return typeof value === "string" ? value.replaceAll("\0", "\uFFFD") : value;
}
