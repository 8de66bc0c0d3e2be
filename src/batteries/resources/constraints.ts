import { errorCode } from "../../support/errors.js";

/** A write that a constraint refused. `columns` may hold other words too, as for an index on an expression. */
export type Violation = { kind: "unique"; columns: string[] } | { kind: "reference" };

/** Reads the database's own error. Drizzle's, which wraps it, quotes what the visitor typed. */
export function violationOf(error: unknown): Violation | undefined {
  if (!(error instanceof Error)) return undefined;
  const code = String(errorCode(error));
  if (code === "23503" || code === "23001") return { kind: "reference" };
  if (code === "23505") {
    // As in "Key (owner_id, slug)=(1, otters) already exists.", in the server's language.
    const { detail = "" } = error as { detail?: string };
    return unique(/\((.*?)\)=\(/.exec(detail)?.[1] ?? "");
  }
  if (!code.startsWith("SQLITE_CONSTRAINT")) return violationOf(error.cause);
  if (error.message.endsWith("FOREIGN KEY constraint failed")) return { kind: "reference" };
  const columns = /UNIQUE constraint failed: (.*)/.exec(error.message)?.[1];
  if (columns === undefined) return undefined;
  // SQLite names an index on an expression, and not its columns.
  return unique(columns.startsWith("index '") ? "" : columns.replace(/[^ .]+\./g, ""));
}

function unique(list: string): Violation {
  return { kind: "unique", columns: list.match(/[\p{L}\d_]+/gu) ?? [] };
}
