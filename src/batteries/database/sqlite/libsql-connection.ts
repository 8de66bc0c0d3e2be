import { pathToFileURL } from "node:url";
import type * as Libsql from "@libsql/client";
import type { Statement } from "../driver.js";
import type { Connection } from "./connection.js";
import { parametersOf, refuseNameless } from "./parameters.js";
import type { SqliteResult } from "./types.js";

/** A connection through libsql's own client, for an app that has no other SQLite. */
export class LibsqlConnection implements Connection {
  static async open(libsql: typeof Libsql, file: string, isReadOnly: boolean): Promise<Connection> {
    const client = libsql.createClient({ url: pathToFileURL(file).href, concurrency: 1, timeout: 0 });
    if (isReadOnly) await client.executeMultiple("pragma query_only = on");
    return new LibsqlConnection(client);
  }

  compiledCount = 0;
  readonly #client: Libsql.Client;
  #transaction: Libsql.Transaction | undefined;

  constructor(client: Libsql.Client) {
    this.#client = client;
  }

  get isInTransaction(): boolean {
    return this.#transaction?.closed === false;
  }

  async execute(statement: Statement): Promise<SqliteResult> {
    // libsql would end the process.
    if (statement.args && !Array.isArray(statement.args)) refuseNameless(parametersOf(statement.sql));
    this.compiledCount++;
    // It names the columns of "*" by the schema that it last read, which a migration may have changed since.
    if (statement.sql.includes("*")) await this.script("select 1 from sqlite_master limit 1");
    return this.#target().execute({ args: [], ...statement } as Libsql.InStatement);
  }

  async script(sql: string): Promise<void> {
    if (!/^begin\b/.test(sql)) return this.#target().executeMultiple(sql);
    // The client's own BEGIN is left running if it finds the file busy, and later commits then fail.
    this.#target();
    this.compiledCount++;
    this.#transaction = await this.#client.transaction("deferred");
    await this.#transaction.executeMultiple(`commit; ${sql}`);
  }

  close(): void {
    this.#transaction?.close();
    this.#client.close();
  }

  /** The client gets its one connection back only when a transaction is told that it has ended. */
  #target(): Libsql.Client | Libsql.Transaction {
    if (this.isInTransaction) return this.#transaction!;
    this.#transaction?.close();
    this.#transaction = undefined;
    return this.#client;
  }
}
