import type { SqliteResult } from "../database/index.js";

type Row = SqliteResult["rows"][number];

/** A result as Drizzle's proxy wants it. That reads a row by position, and hands a raw query's on as it is. */
export function forDrizzle(
  result: SqliteResult,
  method: "run" | "all" | "values" | "get",
): { rows: unknown[] } {
  if (method === "run" || method === "values") return result;
  const rows = result.rows.map(withBuffers);
  return { rows: method === "get" ? (rows[0] as unknown as unknown[]) : rows };
}

/** Drizzle's columns expect a blob as a Buffer. */
function withBuffers(row: Row): Row {
  if (!Array.prototype.some.call(row, (value) => value instanceof ArrayBuffer)) return row;
  const properties = Object.getOwnPropertyDescriptors(row) as Record<number, PropertyDescriptor>;
  for (let position = 0; position < row.length; position++) {
    const value = row[position];
    if (value instanceof ArrayBuffer) properties[position] = { value: Buffer.from(value) };
  }
  return Object.defineProperties({}, properties) as Row;
}
