import type { App } from "../app.js";
import type { Key } from "../injection/providers.js";
import { token } from "../injection/providers.js";
import { EXCHANGE } from "../lifecycle/instantiate.js";
import { ConfigError } from "../support/errors.js";
import { ignore } from "../support/maybe.js";
import type { Action } from "./block.js";
import type { Driver, Store } from "./driver.js";
import { migrate, readMigrations } from "./migrations.js";
import { hasSucceeded, workFor } from "./request.js";
import { testing } from "./under-test.js";
import { Work } from "./work.js";

export interface DatabaseOptions<Client, T> {
  driver: Driver<Client>;
  /** A folder of `NNNN_name.sql` files. */
  migrations?: string;
  /** Makes what is injected, for each request. */
  wrap: (client: Client) => T;
}

const works = new WeakMap<object, Work>();
const openers = new WeakMap<App, Map<Key<unknown>, () => Promise<unknown>>>();

/**
 * Gives each request a database whose writes are committed together, if the request succeeds.
 *
 * @example provideDatabase(app, Db, { driver: sqlite("app.sqlite"), migrations, wrap: (client) => drizzle(client) });
 */
export function provideDatabase<Client, T extends object>(
  app: App,
  key: Key<T>,
  { driver, migrations, wrap }: DatabaseOptions<Client, NoInfer<T>>,
): void {
  if (typeof driver?.open !== "function" || typeof wrap !== "function")
    throw new ConfigError(
      "provideDatabase() needs a driver, from sqlite() or postgres(), and a wrap function.",
    );
  const database = new Database(app, driver, migrations);
  const owner = { store: () => database.store, launch: (action: Action) => void launch(app, action) };
  const front = (work: Work): T => {
    const db = wrap(driver.connect(work));
    works.set(db, work);
    return db;
  };

  app.provideFactory(key, (handler) => front(workFor(handler[EXCHANGE], owner)), {
    dispose: (db, outcome) => works.get(db)!.close(hasSucceeded(outcome)),
  });
  app.provide(token<Database>(`the connections of ${key.name}`), database, { close: () => database.close() });
  app.onStart(() => database.open());
  app.internals.service.health?.add(key.name, () => database.store.read("select 1"));

  const open = async (): Promise<T> => {
    if (testing.isLoaded && !testing.apps.has(app) && !testing.unfit.has(app))
      throw new ConfigError(
        "In a test, call testClient(app) before openDatabase(), or it would open the real one.",
      );
    await database.open();
    return front(new Work({ ...owner, wantsTransaction: async () => false }, false));
  };
  openers.set(app, (openers.get(app) ?? new Map()).set(key, open));
}

/** The database outside a request: each write commits by itself. It is opened and migrated if it was not. */
export async function openDatabase<T>(app: App, key: Key<T>): Promise<T> {
  await app.internals.service.loading;
  const open = openers.get(app)?.get(key);
  if (!open)
    throw new ConfigError(`${key?.name} is not a database of this app. Call provideDatabase for it.`);
  return (await open()) as T;
}

/** Runs `action` once what `db` writes has been committed, and never if it is rolled back. No reply waits for it. */
export function afterCommit(db: object, action: () => unknown): void {
  const work = workOf(db);
  if (typeof action !== "function") throw new TypeError("afterCommit() takes a function.");
  work.follow({ committed: action });
}

/** Runs `action` if what `db` is writing is undone, or its commit fails. */
export function afterRollback(db: object, action: Action): void {
  workOf(db).follow({ rolledBack: action });
}

function workOf(db: object): Work {
  const work = works.get(db);
  if (!work) throw new TypeError("afterCommit() takes the database that inject() or openDatabase() gave.");
  return work;
}

/** A stop waits for it, as for a request. */
async function launch(app: App, action: Action): Promise<void> {
  const { activity } = app.internals.runtime;
  activity.begin();
  try {
    await action();
  } catch (error) {
    app.log.error({ err: error }, "An afterCommit action failed.");
  } finally {
    activity.end();
  }
}

/** One database's life in one app. */
class Database {
  readonly #app: App;
  readonly #driver: Driver<unknown>;
  readonly #migrations: string | undefined;
  #opened: Promise<void> | undefined;
  #store: Store | undefined;

  constructor(app: App, driver: Driver<unknown>, migrations: string | undefined) {
    this.#app = app;
    this.#driver = driver;
    this.#migrations = migrations;
  }

  get store(): Store {
    if (!this.#store) throw new Error("The database is closed.");
    return this.#store;
  }

  open(): Promise<void> {
    return (this.#opened ??= this.#open());
  }

  async close(): Promise<void> {
    await (this.#opened ??= Promise.resolve()).catch(ignore);
    const store = this.#store;
    this.#store = undefined;
    await store?.close();
  }

  async #open(): Promise<void> {
    const isTemporary = testing.apps.has(this.#app);
    if (!isTemporary) testing.unfit.add(this.#app);
    const migrations = this.#migrations === undefined ? [] : await readMigrations(this.#migrations);
    const store = await this.#driver.open(isTemporary);
    try {
      await migrate(store, migrations, (name) => isTemporary || this.#app.log.info(`Applied ${name}.`));
    } catch (error) {
      await store.close();
      throw error;
    }
    this.#store = store;
  }
}
