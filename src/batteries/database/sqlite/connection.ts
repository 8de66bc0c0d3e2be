import type { MaybePromise } from "../../../support/maybe.js";
import type { Statement } from "../driver.js";
import type { SqliteResult } from "./types.js";

/** One connection to a file. It never waits for a lock, since that would block the event loop. */
export interface Connection {
  readonly isInTransaction: boolean;
  /** How many statements it has compiled. Their memory is freed only between turns of the event loop. */
  readonly compiledCount: number;
  execute(statement: Statement): MaybePromise<SqliteResult>;
  script(sql: string): MaybePromise<void>;
  close(): void;
}

/** A copy of SQLite. */
export interface Engine {
  /** Whether it is libsql, which lacks the fix for lost commits. */
  readonly isLibsql: boolean;
  /** What the start says of it. */
  readonly warning?: string;
  connect(file: string, isReadOnly: boolean): MaybePromise<Connection>;
}
