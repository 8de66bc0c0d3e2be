import type { QueryConfig } from "pg";
import { ignore } from "../support/maybe.js";
import type { Block } from "./block.js";
import { storable } from "./statements.js";
import type { Work } from "./work.js";

/** The part of pg's `Pool` that runs queries. Drizzle knows a pool by the word in its class's name. */
export class WorkPool {
  readonly #work: Work;

  constructor(work: Work) {
    this.#work = work;
  }

  query(query: string | QueryConfig, values?: unknown[]): Promise<unknown> {
    const statement = statementOf(query, values);
    return this.#work.run(statement.text, statement);
  }

  async connect(): Promise<WorkConnection> {
    return new WorkConnection(this.#work);
  }
}

/** Turns `begin`, `commit` and `rollback` into a block, which may be a part of the request's transaction. */
class WorkConnection {
  readonly #work: Work;
  #block: Block | undefined;

  constructor(work: Work) {
    this.#work = work;
  }

  async query(query: string | QueryConfig, values?: unknown[]): Promise<unknown> {
    const statement = statementOf(query, values);
    const sql = statement.text.trim().replace(/;$/, "").toLowerCase();
    if (/^begin\b/.test(sql)) await this.#begin(sql);
    else if (sql === "commit" || sql === "rollback") await this.#block?.end(sql === "commit");
    else return (this.#block ?? this.#work).run(statement.text, statement);
    return { rows: [], fields: [], rowCount: null };
  }

  release(): void {
    this.#block?.end(false).catch(ignore);
  }

  async #begin(sql: string): Promise<void> {
    // A savepoint cannot have an isolation level, but it can be read-only.
    const isolation = /isolation level (?:serializable|\w+ \w+)/.exec(sql);
    this.#block = await this.#work.begin(isolation ? `set transaction ${isolation[0]}` : undefined);
    if (sql.includes("read only")) await this.#block.script("set transaction read only");
  }
}

function statementOf(query: string | QueryConfig, values: unknown[] | undefined): QueryConfig {
  const config: QueryConfig = typeof query === "string" ? { text: query } : query;
  return { ...config, values: (values ?? config.values)?.map(storable) };
}
