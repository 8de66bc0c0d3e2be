import type { SqliteModule } from "./node-connection.js";

// libsql and Node bind every number as a real. @photostructure/sqlite binds what is nearly whole as an integer, so
// `7 / ?` would give another answer, and 1e-20 would be stored as 0.

/** SQLite compares each expression of a statement with every other, so a long one gets its numbers as literals. */
const MOST_EXPRESSIONS = 100;

export function bindsIntegers(DatabaseSync: SqliteModule["DatabaseSync"]): boolean {
  const scratch = new DatabaseSync(":memory:");
  const { type } = scratch.prepare("select typeof(?) as type").get(1) as { type: string };
  scratch.close();
  return type === "integer";
}

/** Gives a placeholder for each value, and the values to bind, so that SQLite gets every number as a real. */
export function keepReals(given: unknown[]): { placeholders: string[]; values: unknown[] } {
  const values: unknown[] = [];
  const placeholders = given.map((value) => {
    const isSafe =
      typeof value !== "number" || Math.abs(value) > 2 ** 31 || value - Math.floor(value) >= Number.EPSILON;
    if (isSafe) return (values.push(value), "?");
    if (!Number.isInteger(value)) return (values.push(-value), "(-?)");
    if (given.length > MOST_EXPRESSIONS) return `(${value}.0)`;
    return (values.push(value), "(?*1.0)");
  });
  return { placeholders, values };
}
