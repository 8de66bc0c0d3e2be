import type { Logger } from "../../index.js";
import type { Dialect } from "./statements.js";
import type { UnitOfWork } from "./unit-of-work.js";

/** How long a query waits for a lock that one holder keeps, or for a connection, in milliseconds. */
export const LOCK_TIMEOUT = 10_000;

/** What `sqlite()` and `postgres()` give. `Client` is what `wrap` is called with. */
export interface Driver<Client> {
  /** Makes a client whose every query goes through `work`. */
  connect(work: UnitOfWork): Client;
  open(options: { isTemporary: boolean; migrations: string[]; log: Pick<Logger, "warn"> }): Promise<Store>;
  /** @internal */
  readonly admin?: Admin;
}

/** What is done to a database as a whole. Its snapshot is a second database, which `kwiscale dev` keeps beside it. */
export interface Admin {
  readonly dialect: Dialect;
  /** Says where it is, with no password. */
  describe(): string;
  /** Whether it is on this machine. */
  isLocal(): boolean;
  exists(): Promise<boolean>;
  /** Writes a consistent copy into a file that is there, and empty. */
  backUp(store: Store, file: string): Promise<void>;
  /** Drops every table, and all else that a migration can make. */
  dropAll(transaction: Transaction): Promise<void>;
  snapshot(): Driver<unknown>;
  /** This and `restoreSnapshot` need the database to be closed. */
  takeSnapshot(open: Opener): Promise<void>;
  /** Puts the snapshot in the database's place, and says where the database that it replaced is kept. */
  restoreSnapshot(open: Opener): Promise<string>;
}

/** Opens a database for as long as `action` runs. */
export type Opener = <T>(driver: Driver<unknown>, action: (store: Store) => Promise<T>) => Promise<T>;

export interface Statement {
  sql: string;
  args?: unknown[] | Record<string, unknown>;
}

/** What the results of both drivers have in common. */
export interface Result {
  rows: Record<string, unknown>[];
  rowsAffected?: number;
  rowCount?: number | null;
}

/** An open database. */
export interface Store {
  readonly dialect: Dialect;
  /** Whether a statement can run without the right to write. */
  isRead(sql: string): boolean;
  read(statement: Statement): Promise<Result>;
  /** The same, but it changes nothing, and gives undefined if the statement turns out to write. */
  tryRead(statement: Statement): Promise<Result | undefined>;
  /** Runs a statement that commits by itself. */
  write(statement: Statement): Promise<Result>;
  /** Runs one on a connection of its own. Only a store with a pool has this. */
  runUnpooled?(statement: Statement): Promise<Result>;
  begin(): Promise<Transaction>;
  /** Begins a read-only transaction, which sees one state of the database and waits for no writer. */
  beginRead(): Promise<Transaction>;
  /** Waits until no other process is migrating, however long that takes. Its settings end with it. */
  beginMigration(): Promise<Transaction>;
  /** Gives every stored value that may hold a UUID, all from one state of the database. */
  valuesWithUuids(): AsyncIterable<string>;
  close(): Promise<void>;
}

export interface Transaction {
  read(statement: Statement): Promise<Result>;
  /** A write that fails leaves the transaction as it was. */
  write(statement: Statement): Promise<Result>;
  script(sql: string): Promise<unknown>;
  /** Holds a named lock until the transaction ends. In SQLite, a writer holds them all already. */
  lock(name: string, mode: "shared" | "exclusive"): Promise<void>;
  /** Ends the transaction even if it fails. */
  commit(): Promise<void>;
  /** Never fails. */
  rollback(): Promise<void>;
}

export const TRANSACTION_OVER = "This transaction is over. Is an `await` missing?";

/** A commit whose answer was lost. */
export class UnknownCommitError extends Error {
  constructor(cause: unknown) {
    super("The database gave no answer to a commit, so its writes may or may not be stored.", { cause });
  }
}
