import { UnknownCommitError, type Result, type Statement, type Transaction } from "./driver.js";
import { savepointIn, type Dialect } from "./statements.js";

export type Action = () => unknown;

/** How a transaction ended. */
export type Ending = "committed" | "rolledBack" | "unknown";

/** What to do at the end of some writes. */
export interface TransactionHook extends Partial<Record<Ending, Action>> {
  /** Runs last in the transaction. If it fails, so does the commit. */
  beforeCommit?(transaction: Transaction): Promise<void>;
}

export type RunHooks = (hooks: TransactionHook[], ending: Ending) => void;

/** The hooks of one transaction. A rollback to a savepoint ends those that were added since. */
export class Hooks {
  readonly #runHooks: RunHooks;
  readonly #hooks: TransactionHook[] = [];
  readonly #savepoints: { name: string; hookCount: number }[] = [];

  constructor(runHooks: RunHooks) {
    this.#runHooks = runHooks;
  }

  add(...hooks: TransactionHook[]): void {
    this.#hooks.push(...hooks);
  }

  take(): TransactionHook[] {
    return this.#hooks.splice(0);
  }

  end(ending: Ending): void {
    this.#runHooks(this.take(), ending);
  }

  /** Runs a statement that is not a read, and follows what it does to savepoints. */
  async write(transaction: Transaction, statement: Statement, dialect: Dialect): Promise<Result> {
    const command = savepointIn(statement.sql, dialect);
    if (!command) return transaction.write(statement);
    // It must not be wrapped in the savepoint that a write gets.
    const result = await transaction.read(statement);
    const { verb, name } = command;
    const index = this.#savepoints.findLastIndex((savepoint) => savepoint.name === name);
    if (verb === "savepoint") this.#savepoints.push({ name, hookCount: this.#hooks.length });
    else if (index !== -1) {
      const { hookCount } = this.#savepoints[index]!;
      this.#savepoints.length = verb === "release" ? index : index + 1;
      if (verb === "rollback") this.#runHooks(this.#hooks.splice(hookCount), "rolledBack");
    }
    return result;
  }

  /** Commits, or else rolls back, and tells the hooks which it was. */
  async commit(transaction: Transaction): Promise<void> {
    try {
      for (const hook of this.#hooks) if (hook.beforeCommit) await hook.beforeCommit(transaction);
      await transaction.commit();
    } catch (error) {
      await transaction.rollback();
      this.end(error instanceof UnknownCommitError ? "unknown" : "rolledBack");
      throw error;
    }
  }
}
