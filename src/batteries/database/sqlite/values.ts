import { storable } from "../statements.js";
import type { SqliteArgument, SqliteArguments, SqliteResult, SqliteRow, SqliteValue } from "./types.js";

// Between JavaScript's values and SQLite's, by the rules that libsql's client documents.

export function toArguments(args: SqliteArguments): unknown[] | Record<string, unknown> {
  if (Array.isArray(args)) return args.map(toSqlite);
  const named = Object.entries(args).map(([name, value]) => [name.replace(/^[:@$]/, ""), toSqlite(value)]);
  return Object.fromEntries(named) as Record<string, unknown>;
}

/** Node 22 stores an empty blob as null, unless there is memory behind it. */
const EMPTY_BLOB = new Uint8Array(new ArrayBuffer(1), 0, 0);

function toSqlite(value: SqliteArgument): unknown {
  if (typeof value === "string") return storable(value.includes("\\u") ? withWholeCharacters(value) : value);
  if (value === null) return value;
  if (value instanceof Uint8Array) return value.length > 0 ? value : EMPTY_BLOB;
  if (value instanceof ArrayBuffer) return toSqlite(new Uint8Array(value));
  if (typeof value === "bigint") {
    if (BigInt.asIntN(64, value) === value) return value;
    throw new RangeError(`SQLite cannot hold ${value}, which needs more than 64 bits.`);
  }
  if (typeof value !== "number" && typeof value !== "boolean" && !(value instanceof Date))
    throw new TypeError(`SQLite cannot hold a value of type ${typeof value}.`);
  const number = Number(value);
  if (Number.isFinite(number)) return number;
  throw new RangeError(`SQLite cannot hold ${String(value)}.`);
}

/** Each escape in turn, with half of a surrogate pair in the group. */
const ESCAPE = /\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|(\\u[dD][89a-fA-F]\w\w)|\\./g;

/** From half a character in JSON, `->>` makes text that is not UTF-8. So it becomes U+FFFD, as in plain text. */
function withWholeCharacters(text: string): string {
  const whole = text.replace(ESCAPE, (escape, half) => (half ? "\\ufffd" : escape));
  return whole !== text && isJson(text) ? whole : text;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function fromSqlite(value: unknown): SqliteValue {
  // Each blob comes in a buffer of its own.
  if (value instanceof Uint8Array) return value.buffer as ArrayBuffer;
  if (typeof value !== "bigint") return value as SqliteValue;
  const number = Number(value);
  if (Number.isSafeInteger(number)) return number;
  throw new RangeError(`The integer ${value} is too large for a number. Select it as text.`);
}

/** Its values are there by name, and hidden from a listing, by position. Of two with one name, the first has it. */
function toRow(names: string[], values: unknown[]): SqliteRow {
  const row = Object.defineProperty({}, "length", { value: values.length }) as SqliteRow;
  for (const [position, name] of names.entries()) {
    const value = fromSqlite(values[position]);
    Object.defineProperty(row, position, { value });
    if (!(name in row)) row[name] = value;
    else if (!Object.hasOwn(row, name))
      Object.defineProperty(row, name, { value, enumerable: true, writable: true, configurable: true });
  }
  return row;
}

export class ResultSet implements SqliteResult {
  readonly columns: string[];
  readonly columnTypes: string[];
  readonly rows: SqliteRow[];
  readonly rowsAffected: number;
  readonly lastInsertRowid: bigint | undefined;

  constructor(
    columns: { name: string; type: string | null }[],
    rows: unknown[][],
    written?: { changes: number; lastInsertRowid: number | bigint },
  ) {
    this.columns = columns.map(({ name }) => name);
    this.columnTypes = columns.map(({ type }) => type ?? "");
    this.rows = rows.map((values) => toRow(this.columns, values));
    this.rowsAffected = written?.changes ?? 0;
    this.lastInsertRowid = written && BigInt(written.lastInsertRowid);
  }

  toJSON(): object {
    const { columns, columnTypes, rowsAffected } = this;
    const plain = (value: SqliteValue): SqliteValue =>
      value instanceof ArrayBuffer ? Buffer.from(value).toString("base64") : value;
    const rows = this.rows.map((row) => Array.from(row, plain));
    return {
      columns,
      columnTypes,
      rows,
      rowsAffected,
      lastInsertRowid: this.lastInsertRowid?.toString() ?? null,
    };
  }
}
