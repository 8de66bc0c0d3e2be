// A schema as a database reports it. SQLite's names are in lower case here, since it ignores their case.

export interface Column {
  name: string;
  /** Its name as SQL, in its own case. */
  quoted: string;
  type: string;
  notNull: boolean;
  /** As SQL. */
  default: string | undefined;
  /** The database numbers it. */
  isAuto: boolean;
  isGenerated: boolean;
  /** The values of a PostgreSQL enum. */
  labels?: string[];
}

/** A constraint or an index. */
export interface Constraint {
  kind: "unique" | "foreign" | "check" | "index";
  /** SQLite knows no name for some. */
  name: string | undefined;
  columns: string[];
  /** Equal for two that do the same. */
  signature: string;
  /** What follows its name, in the statement that makes it. */
  definition: string;
  /** Set if a statement of its own makes it. */
  index?: "INDEX" | "UNIQUE INDEX";
  /** The id of the table that a foreign key refers to. */
  parent?: string;
}

export interface Table {
  /** Its name, after its schema unless that is the default one. */
  id: string;
  /** The same, as SQL. */
  quoted: string;
  /** False for a view or a virtual table. */
  isPlain: boolean;
  /** Whether it refuses a value of another type, as every PostgreSQL table does. */
  isStrict: boolean;
  /** Whether a trigger can complete a row before it is inserted. */
  hasInsertTrigger: boolean;
  columns: Column[];
  primaryKey: string[];
  constraints: Constraint[];
}

/** A database that nobody else uses, inside a transaction that is never committed. */
export interface Scratch {
  query<Row>(sql: string): Promise<Row[]>;
  script(sql: string): Promise<unknown>;
}

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** SQLite ignores the case of ASCII letters only. */
export function foldAscii(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function quoteList(names: string[]): string {
  return `(${names.map(quote).join(", ")})`;
}

export function columnOf<T extends { name: string }>(table: { columns: T[] }, name: string): T | undefined {
  return table.columns.find((column) => column.name === name);
}

/** Whether an insert that does not name it fails. */
export function needsValue(column: Column): boolean {
  return column.notNull && column.default === undefined && !column.isAuto && !column.isGenerated;
}

export function uniqueSignature(columns: string[]): string {
  return `unique ${quoteList(columns.toSorted())}`;
}
