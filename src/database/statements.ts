const NOT_CODE = /--[^\n]*|\/\*.*?\*\/|'[^']*'|"[^"]*"|`[^`]*`|(\$(?:[a-z_]\w*)?\$).*?\1/gis;

/** SQL without its comments, strings and quoted names. */
function codeOf(sql: string): string {
  return sql.replace(NOT_CODE, " ");
}

/** Whatever is in doubt counts as a write, as does a `select` that locks rows. */
export function isRead(sql: string): boolean {
  const code = codeOf(sql);
  return (
    /^[\s(]*(?:select|with|values|explain|show)\b/i.test(code) &&
    !/\b(?:insert|update|delete|into|for\s+(?:key\s+)?share|pg_\w*advisory\w*|pg_notify)\b/i.test(code)
  );
}

/** A `?`, or a number that `?2` and its like pass over, which only a list of values can fill. */
export function hasNamelessParameter(sql: string): boolean {
  const numbers = new Set(Array.from(codeOf(sql).matchAll(/\?(\d*)/g), ([, digits]) => Number(digits)));
  return [...numbers].some((number) => number === 0 || number > numbers.size);
}

/** The body of a trigger or a function, whose `begin` starts no statement, and whose `end` is no commit. */
const BODY = /\b(?:create\s+(?:temp\w*\s+)?trigger\b[^;]*?\bbegin|begin\s+atomic)\b.*?;\s*end\b/gis;
const CONTROL = /(?:^|;)\s*(?:begin|start\s+transaction|commit|end|abort|rollback(?!\s+(?:\w+\s+)?to\b))\b/i;

export function controlsTransaction(sql: string): boolean {
  return CONTROL.test(codeOf(sql).replace(BODY, "body"));
}

export function refuseTransactionControl(sql: string): void {
  if (controlsTransaction(sql)) throw new Error("Use db.transaction() to begin and end a transaction.");
}

/** What a statement does to a savepoint, if that is what it is for. */
export function savepointIn(sql: string): { verb: string; name: string } | undefined {
  const match = /^\s*(savepoint|release|rollback)\b.*?([^\s;]+)[\s;]*$/s.exec(sql.toLowerCase());
  return match ? { verb: match[1]!, name: match[2]! } : undefined;
}

/** PostgreSQL refuses text with a NUL, and libsql reads no further than one. Browsers show it as U+FFFD too. */
export function storable<T>(value: T): T | string {
  return typeof value === "string" ? value.replaceAll("\0", "\uFFFD") : value;
}
