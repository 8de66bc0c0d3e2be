import { setImmediate } from "node:timers/promises";
import type { Transaction } from "../driver.js";
import { quoteName } from "../statements.js";

/** How many rows are read before the event loop gets a turn. */
const PAGE = 1000;

/** The values of all tables that may hold a UUID of version 4. A virtual table keeps its own in ordinary ones. */
export async function* valuesWithUuids(snapshot: Transaction): AsyncIterable<string> {
  const rowsOf = async (sql: string, ...args: unknown[]): Promise<Record<string, unknown>[]> =>
    (await snapshot.read({ sql, args })).rows;
  const tables =
    "select name, wr from pragma_table_list where schema = 'main' and type in ('table', 'shadow')";
  for (const { name, wr: lacksRowids } of await rowsOf(tables)) {
    const table = `main.${quoteName(name)}`;
    const columns = (await rowsOf("select name from pragma_table_xinfo(?, 'main')", name)).map((column) =>
      quoteName(column.name),
    );
    // As blobs, since text ends at a NUL, and JSONB is full of them.
    const values = columns.map((column) => `iif(instr(${column}, '-4'), cast(${column} as blob), null)`);
    const select = `select ${values.map((value, index) => `${value} as c${index}`).join()} from ${table}`;
    const found = columns.length > 500 ? "1" : columns.map((column) => `instr(${column}, '-4')`).join(" or ");
    for await (const range of lacksRowids ? ["1"] : pagesOf(table, rowsOf)) {
      for (const row of await rowsOf(`${select} where ${range} and (${found})`))
        for (const blob of Object.values(row) as (ArrayBuffer | null)[])
          if (blob) yield Buffer.from(blob).toString("latin1").replaceAll("\0", "");
      await setImmediate();
    }
  }
}

/** Conditions that divide a table. The ids go as text, since a number cannot hold them all. */
async function* pagesOf(
  table: string,
  rowsOf: (sql: string) => Promise<Record<string, unknown>[]>,
): AsyncIterable<string> {
  for (let after = "1"; ;) {
    const [row] = await rowsOf(
      `select cast(_rowid_ as text) as last from ${table} where ${after} order by _rowid_ limit 1 offset ${PAGE}`,
    );
    if (!row) return yield after;
    yield `${after} and _rowid_ <= ${row.last as string}`;
    after = `_rowid_ > ${row.last as string}`;
  }
}
