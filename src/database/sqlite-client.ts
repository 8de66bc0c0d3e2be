import type { InArgs, InStatement } from "@libsql/client";
import { ignore } from "../support/maybe.js";
import type { Block } from "./block.js";
import { storable } from "./statements.js";
import type { Work } from "./work.js";

type Batch = (InStatement | [string, InArgs?])[];

/** The part of libsql's `Client` that runs queries. The app opens and closes the connections. */
export class SqliteClient {
  readonly protocol = "file";
  readonly #work: Work;

  constructor(work: Work) {
    this.#work = work;
  }

  execute(statement: InStatement, args?: InArgs): Promise<unknown> {
    return execute(this.#work, statement, args);
  }

  batch(statements: Batch): Promise<unknown[]> {
    return this.#atomically((transaction) => transaction.batch(statements));
  }

  executeMultiple(sql: string): Promise<unknown> {
    return this.#atomically((transaction) => transaction.executeMultiple(sql));
  }

  async transaction(): Promise<SqliteTransaction> {
    return new SqliteTransaction(await this.#work.begin());
  }

  async #atomically<T>(action: (transaction: SqliteTransaction) => Promise<T>): Promise<T> {
    const transaction = await this.transaction();
    try {
      const result = await action(transaction);
      await transaction.commit();
      return result;
    } finally {
      await transaction.rollback();
    }
  }
}

class SqliteTransaction {
  readonly #block: Block;

  constructor(block: Block) {
    this.#block = block;
  }

  execute(statement: InStatement, args?: InArgs): Promise<unknown> {
    return execute(this.#block, statement, args);
  }

  async batch(statements: Batch): Promise<unknown[]> {
    const results: unknown[] = [];
    for (const statement of statements)
      results.push(await (Array.isArray(statement) ? this.execute(...statement) : this.execute(statement)));
    return results;
  }

  executeMultiple(sql: string): Promise<unknown> {
    return this.#block.script(sql);
  }

  commit(): Promise<void> {
    return this.#block.end(true);
  }

  rollback(): Promise<void> {
    return this.#block.end(false);
  }

  close(): void {
    // The request's own commit fails if this has.
    this.rollback().catch(ignore);
  }
}

function execute(target: Pick<Block, "run">, given: InStatement, args: InArgs = []): Promise<unknown> {
  const { sql, args: values = [] } = typeof given === "string" ? { sql: given, args } : given;
  const stored = Array.isArray(values)
    ? values.map(storable)
    : Object.fromEntries(Object.entries(values).map(([name, value]) => [name, storable(value)]));
  return target.run(sql, { sql, args: stored });
}
