import { readFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { createClient, type Client } from "@libsql/client";
import { drizzle, type LibSQLDatabase } from "drizzle-orm/libsql";
import { token } from "kwiscale";

export type Db = LibSQLDatabase;

export interface Transaction {
  db: Db;
  end(commit: boolean): Promise<void>;
}

/** One for each request that writes. It is committed before the response is sent, and only on success. */
export const Transaction = token<Transaction>("transaction");

export class Database {
  /** Outside any transaction. */
  readonly db: Db;
  readonly #client: Client;
  #lastWriter = Promise.resolve();

  static async open(file: string): Promise<Database> {
    const client = createClient({ url: pathToFileURL(file).href });
    await client.executeMultiple(await readFile(new URL("tables.sql", import.meta.url), "utf8"));
    return new Database(client);
  }

  private constructor(client: Client) {
    this.#client = client;
    this.db = drizzle(client);
  }

  /** Writers queue here. SQLite would refuse the second one, or block the whole process to make it wait. */
  async begin(): Promise<Transaction> {
    const previous = this.#lastWriter;
    let release!: () => void;
    this.#lastWriter = new Promise((resolve) => (release = resolve));
    await previous;

    const transaction = await this.#client.transaction("write").catch((error: unknown) => {
      release();
      throw error;
    });
    return {
      // drizzle runs queries through `execute`, which a transaction has too.
      db: drizzle({ client: transaction as unknown as Client }),
      async end(commit) {
        try {
          if (commit) await transaction.commit();
        } finally {
          transaction.close();
          release();
        }
      },
    };
  }

  close(): void {
    this.#client.close();
  }
}
