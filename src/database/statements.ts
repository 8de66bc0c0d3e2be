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

/** A trigger's body also has a `begin`, but no semicolon follows that one. */
export function controlsTransaction(sql: string): boolean {
  return /(?:^|;)\s*(?:begin(?:\s+\w+)*\s*(?:;|$)|start\s+transaction\b|commit\b|rollback\b(?!\s+to\b))/i.test(
    codeOf(sql),
  );
}

/** PostgreSQL refuses text with a NUL, and libsql reads no further than one. Browsers show it as U+FFFD too. */
export function storable<T>(value: T): T | string {
  return typeof value === "string" ? value.replaceAll("\0", "\uFFFD") : value;
}
