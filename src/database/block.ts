import type { Transaction } from "./driver.js";
import { isRead, refuseTransactionControl, savepointIn } from "./statements.js";

export type Action = () => unknown;

/** What is to follow the end of some writes. */
export interface Sequel {
  committed?: Action;
  rolledBack?: Action;
}

/** What a block needs of the `Work` that it is a part of. */
interface Parent {
  /** Keeps or undoes the block's writes. */
  end(succeeded: boolean): Promise<unknown>;
  /** Takes the sequels of the writes that were kept. */
  resume(sequels: Sequel[]): void;
  undone(sequels: Sequel[]): void;
}

const OVER = "This transaction is over. Is an `await` missing?";

/** What `db.transaction()` runs in. */
export class Block {
  readonly sequels: Sequel[] = [];
  readonly #transaction: Transaction;
  readonly #parent: Parent;
  /** How many sequels there were when each savepoint was made. */
  readonly #savepoints = new Map<string, number>();
  #ended: Promise<void> | undefined;
  #isAbandoned = false;

  constructor(transaction: Transaction, parent: Parent) {
    this.#transaction = transaction;
    this.#parent = parent;
  }

  async run(sql: string, statement: unknown): Promise<unknown> {
    if (this.#ended) throw new Error(OVER);
    if (isRead(sql)) return this.#transaction.read(statement);
    refuseTransactionControl(sql);
    const savepoint = savepointIn(sql);
    if (!savepoint) return this.#transaction.write(statement);

    // Drizzle nests with savepoints, which must not be wrapped in a write's own.
    const result = await this.#transaction.read(statement);
    const { verb, name } = savepoint;
    if (verb === "savepoint") this.#savepoints.set(name, this.sequels.length);
    if (verb === "rollback") this.#parent.undone(this.sequels.splice(this.#savepoints.get(name) ?? Infinity));
    return result;
  }

  async script(sql: string): Promise<unknown> {
    if (this.#ended) throw new Error(OVER);
    refuseTransactionControl(sql);
    return this.#transaction.script(sql);
  }

  /** Ending it again does nothing. */
  async end(succeeded: boolean): Promise<void> {
    if (succeeded && this.#isAbandoned) throw new Error(OVER);
    if (!this.#ended) await (this.#ended = this.#end(succeeded));
  }

  /** Rolls back behind its user's back, so a later commit must fail. */
  abandon(): Promise<void> {
    if (!this.#ended) this.#isAbandoned = true;
    return this.end(false);
  }

  async #end(succeeded: boolean): Promise<void> {
    let isKept = false;
    try {
      await this.#parent.end(succeeded);
      isKept = succeeded;
    } finally {
      if (!isKept) this.#parent.undone(this.sequels.splice(0));
      this.#parent.resume(this.sequels);
    }
  }
}
