// The same shapes as libsql's client has, so that what is written for that one takes this one.

export type SqliteValue = null | string | number | bigint | ArrayBuffer;
export type SqliteArgument = SqliteValue | boolean | Uint8Array | Date;
export type SqliteArguments = SqliteArgument[] | Record<string, SqliteArgument>;
export type SqliteStatement = string | { sql: string; args?: SqliteArguments };
export type TransactionMode = "write" | "read" | "deferred";

/** A row has its values by their columns' names, and by position. */
export interface SqliteRow {
  length: number;
  [position: number]: SqliteValue;
  [name: string]: SqliteValue;
}

/** What a statement gives. */
export interface SqliteResult {
  columns: string[];
  /** As the table declares them, or "" for an expression. */
  columnTypes: string[];
  rows: SqliteRow[];
  /** 0 for a statement that gives rows. */
  rowsAffected: number;
  /** Undefined for a statement that gives rows. */
  lastInsertRowid: bigint | undefined;
  // oxlint-disable-next-line typescript/no-explicit-any -- As in libsql, which programs were typed against.
  toJSON(): any;
}

/** What a client and a transaction both do. */
export interface SqliteQueries {
  /**
   * Runs one statement.
   *
   * @example const { rows } = await db.execute("select * from notes where id = ?", [id]);
   */
  execute(statement: SqliteStatement): Promise<SqliteResult>;
  execute(sql: string, args?: SqliteArguments): Promise<SqliteResult>;
  /** Runs statements that are joined by semicolons, and gives no rows. */
  executeMultiple(sql: string): Promise<void>;
}

/** An open transaction, which must be committed or rolled back. */
export interface SqliteTransaction extends SqliteQueries {
  /** Runs statements in order. */
  batch(statements: (SqliteStatement | [string, SqliteArguments?])[]): Promise<SqliteResult[]>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
  /** Rolls back, unless it is over. */
  close(): void;
  closed: boolean;
}

/** What `wrap` is given under `sqlite()`. It stands in for libsql's `Client`. */
export interface SqliteClient extends SqliteQueries {
  /** Runs statements in order, all or none. */
  batch(
    statements: (SqliteStatement | [string, SqliteArguments?])[],
    mode?: TransactionMode,
  ): Promise<SqliteResult[]>;
  /** Begins a transaction. A "read" one waits for no writer, and cannot write. */
  transaction(mode?: TransactionMode): Promise<SqliteTransaction>;
  /** Refused: the app applies the folder of migrations. */
  migrate(statements: SqliteStatement[]): Promise<SqliteResult[]>;
  /** Refused: there is no replica. */
  sync(): Promise<undefined>;
  /** Refused: the app opens and closes the database. */
  close(): void;
  /** Refused: the app opens and closes the database. */
  reconnect(): void;
  closed: boolean;
  protocol: string;
}
