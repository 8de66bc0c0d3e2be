import { ignore } from "../support/maybe.js";
import { Block, type Action, type Sequel } from "./block.js";
import { PATIENCE, type Store, type Transaction } from "./driver.js";
import { Lock } from "./lock.js";
import { isRead, refuseTransactionControl } from "./statements.js";

/** What a `Work` needs of the request, or the script, that it serves. */
export interface Owner {
  store(): Store;
  /** Asked before a write, while there is no transaction: should one begin, and last until `finish`? */
  wantsTransaction(): Promise<boolean>;
  /** Runs an action where its failure can only be logged. */
  launch(action: Action): void;
}

/** The queries of one injected database, and the transaction that they share. */
export class Work {
  readonly #owner: Owner;
  /** Writes and blocks take turns, so that a block's rollback undoes nothing but its own. */
  readonly #turn = new Lock(
    "A write waited too long for this database's last one. Inside db.transaction((tx) => …), use tx, not db.",
  );
  #state: "open" | "committed" | "rolled back";
  #transaction: Transaction | undefined;
  readonly #sequels: Sequel[] = [];
  #block: Block | undefined;
  #finished: Promise<void> | undefined;

  /** Unless it `isAtomic`, each write commits by itself. */
  constructor(owner: Owner, isAtomic: boolean) {
    this.#owner = owner;
    this.#state = isAtomic ? "open" : "committed";
  }

  async run(sql: string, statement: unknown): Promise<unknown> {
    if (isRead(sql)) return (this.#transaction ?? this.#owner.store()).read(statement);
    refuseTransactionControl(sql);
    return this.#turn.hold(async () => {
      const shared = await this.#shared();
      if (shared) return shared.write(statement);
      const own = await this.#owner.store().begin();
      try {
        const result = await own.write(statement);
        await own.commit();
        return result;
      } finally {
        await own.rollback();
      }
    });
  }

  /** A savepoint in the shared transaction, or else a transaction of its own. `prelude` runs before either is used. */
  async begin(prelude?: string): Promise<Block> {
    await this.#turn.acquire();
    let own: Transaction | undefined;
    try {
      const transaction = (await this.#shared()) ?? (own = await this.#owner.store().begin());
      if (prelude) await transaction.script(prelude);
      if (!own) await transaction.script("savepoint block");
      return (this.#block = this.#blockIn(transaction, own !== undefined));
    } catch (error) {
      await own?.rollback();
      this.#turn.release();
      throw error;
    }
  }

  /** Ties a sequel to the fate of what is being written. */
  follow(sequel: Sequel): void {
    if (this.#block) this.#block.sequels.push(sequel);
    else if (this.#state === "open") this.#sequels.push(sequel);
    else this.#launch([sequel], this.#state === "committed" ? "committed" : "rolledBack");
  }

  /** The request is over. A block that it never ended would keep every other writer out for good. */
  async close(succeeded: boolean): Promise<void> {
    const block = this.#block;
    const finished = this.finish(succeeded);
    const abandon = (): unknown => block?.abandon().catch(ignore);
    if (!succeeded) abandon();
    else if (block) setTimeout(abandon, PATIENCE).unref();
    return finished;
  }

  /** Waits for the writes that have been asked for, then commits or rolls back. Only the first call decides. */
  finish(succeeded: boolean): Promise<void> {
    if (this.#finished) return this.#finished.catch(ignore);
    if (this.#state !== "open") return Promise.resolve();
    return (this.#finished = this.#turn
      .hold(() => this.#end(succeeded))
      .catch(async (error: unknown) => {
        await this.#end(false);
        throw error;
      }));
  }

  async #end(succeeded: boolean): Promise<void> {
    const transaction = this.#transaction;
    this.#transaction = undefined;
    if (!succeeded) {
      this.#state = "rolled back";
      await transaction?.rollback();
      return this.#launch(this.#sequels.splice(0), "rolledBack");
    }
    await transaction?.commit();
    this.#state = "committed";
    this.#launch(this.#sequels.splice(0), "committed");
  }

  #launch(sequels: Sequel[], fate: keyof Sequel): void {
    for (const { [fate]: action } of sequels) if (action) this.#owner.launch(action);
  }

  async #shared(): Promise<Transaction | undefined> {
    if (this.#state === "open" && !this.#transaction && (await this.#owner.wantsTransaction()))
      this.#transaction = await this.#owner.store().begin();
    if (this.#state !== "rolled back") return this.#transaction;
    // A straggler would store half of what the request meant to.
    await this.#end(false);
    throw new Error("This request has been rolled back, so it can write no more.");
  }

  #blockIn(transaction: Transaction, isOwn: boolean): Block {
    return new Block(transaction, {
      end: (succeeded) => {
        if (isOwn) return succeeded ? transaction.commit() : transaction.rollback();
        return transaction.script(`${succeeded ? "" : "rollback to block; "}release block`);
      },
      resume: (sequels) => {
        this.#block = undefined;
        this.#turn.release();
        for (const sequel of sequels) this.follow(sequel);
      },
      undone: (sequels) => this.#launch(sequels, "rolledBack"),
    });
  }
}
