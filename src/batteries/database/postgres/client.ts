import type { QueryConfig } from "pg";
import type { Result } from "../driver.js";
import { storable } from "../statements.js";
import type { UnitOfWork } from "../unit-of-work.js";
import type { PostgresStatement } from "./connect.js";
import { Checkout } from "./checkout.js";

type Callback = (error: unknown, ...results: unknown[]) => void;

/** What a pool and its clients both have. */
abstract class Queryable {
  abstract run(statement: PostgresStatement): Promise<Result>;

  query(given: string | QueryConfig, ...rest: unknown[]): Promise<Result> | undefined {
    if (typeof (given as { submit?: unknown } | null)?.submit === "function")
      throw new Error(
        "A cursor or stream of pg's cannot be submitted here. Use DECLARE and FETCH in a transaction.",
      );
    const run = async (): Promise<Result> => this.run(statementOf(given, rest[0]));
    return answer(run(), rest.at(-1) ?? (given as { callback?: unknown } | null)?.callback);
  }

  on(): never {
    throw new Error("This client has no events. To LISTEN, open a pg.Client of your own.");
  }

  end(): never {
    throw new Error("The app opens and closes its database. End a script with: await app.softStop()");
  }
}

/** Runs the queries of pg's `Pool` in a unit of work. Drizzle knows a pool by the word in its class's name. */
export class WorkPool extends Queryable {
  readonly #work: UnitOfWork;
  readonly #checkouts = new Set<Checkout>();

  constructor(work: UnitOfWork) {
    super();
    this.#work = work;
  }

  run(statement: PostgresStatement): Promise<Result> {
    return this.#work.run(statement);
  }

  connect(callback?: Callback): Promise<WorkConnection> | undefined {
    const connection = new WorkConnection(new Checkout(this.#work, this.#checkouts));
    if (!callback) return Promise.resolve(connection);
    queueMicrotask(() => callback(undefined, connection, (error: unknown) => connection.release(error)));
    return undefined;
  }
}

class WorkConnection extends Queryable {
  readonly #checkout: Checkout;

  constructor(checkout: Checkout) {
    super();
    this.#checkout = checkout;
  }

  run(statement: PostgresStatement): Promise<Result> {
    return this.#checkout.run(statement);
  }

  release(isBroken?: unknown): void {
    this.#checkout.release(Boolean(isBroken));
  }
}

function statementOf(given: string | QueryConfig, values: unknown): PostgresStatement {
  const config: QueryConfig = typeof given === "string" ? { text: given } : given;
  if (typeof config?.text !== "string") throw new TypeError("A query is a string, or { text, values }.");
  const args = (typeof values === "function" ? undefined : values) ?? config.values;
  if (args !== undefined && args !== null && !Array.isArray(args))
    throw new TypeError("A query's values must be an array.");
  return {
    sql: config.text,
    args: (args as unknown[] | undefined)?.map(storable),
    config: { ...config, callback: undefined } as QueryConfig,
  };
}

function answer<T>(promise: Promise<T>, callback: unknown): Promise<T> | undefined {
  if (typeof callback !== "function") return promise;
  void promise.then((result) => (callback as Callback)(undefined, result), callback as Callback);
  return undefined;
}
