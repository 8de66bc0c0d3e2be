import { codeOf } from "../statements.js";

// What libsql adds to SQLite that cannot be given to another.

const FUNCTIONS = "generate_series|libsql_\\w+|vector(?:32|64|_\\w+)?|difference|soundex";
const IN_SQL = new RegExp(
  `(?<!\\b(?:table|exists|into|references|on)\\s+)\\b(?:${FUNCTIONS})(?=\\s*\\()|\\brandom\\s+rowid\\b|\\balter\\s+column\\s+\\S+\\s+to\\b`,
  "i",
);
const IN_ERROR = new RegExp(
  `^(?:no such (?:function|table)|unknown function): (?:${FUNCTIONS})\\b|^malformed database schema`,
  "i",
);

/** The first such thing in some SQL. */
export function libsqlExtensionIn(sql: string): string | undefined {
  const match = IN_SQL.exec(codeOf(sql, "sqlite"));
  return match ? sql.slice(match.index, match.index + match[0].length) : undefined;
}

/** Adds the way out to the message of an error that one of them may have caused. */
export function withLibsqlHint(message: string): string {
  return IN_ERROR.test(message)
    ? `${message}. If that is one of libsql's additions, use sqlite(path, { libsql: true }).`
    : message;
}
