import type { Work } from "./work.js";

/** How long a query waits for a lock that one holder keeps, or for a connection, in milliseconds. */
export const PATIENCE = 10_000;

/** What `sqlite()` and `postgres()` give. `Client` is what `wrap` is called with. */
export interface Driver<Client> {
  /** A client whose every query goes through `work`. */
  connect(work: Work): Client;
  open(isTemporary: boolean): Promise<Store>;
}

/** An open database. Statements and results are the driver's own. */
export interface Store {
  read(statement: unknown): Promise<unknown>;
  begin(): Promise<Transaction>;
  /** Waits until no other process is migrating, however long that takes. */
  beginMigration(): Promise<Transaction>;
  close(): Promise<void>;
}

export interface Transaction {
  read(statement: unknown): Promise<unknown>;
  /** A write that fails leaves the transaction as it was. */
  write(statement: unknown): Promise<unknown>;
  script(sql: string): Promise<unknown>;
  /** Ends the transaction even if it fails. */
  commit(): Promise<void>;
  /** Never fails. */
  rollback(): Promise<void>;
}
