import { ConfigError, token, type App, type BaseHandler, type Token } from "../../index.js";
import { isUnderTest, requestOf, whenLoaded, type Key, type Outcome } from "../../plugin/index.js";
import { delay } from "../../support/readers.js";
import { Database } from "./database.js";
import type { Driver } from "./driver.js";
import type { Action } from "./hooks.js";
import { ImageChanges } from "./images/changes.js";
import { foldersOf, keepSwept } from "./images/sweep.js";
import { Maintenance } from "./maintenance.js";
import { queryIn, toQuery, type Query, type RawDatabase } from "./raw.js";
import { confineCallbacks } from "./task-context.js";
import { UnitOfWork, type UnitOfWorkHost } from "./unit-of-work.js";

/** What `provideDatabase` takes. */
export interface DatabaseOptions<Client, T> {
  /** From `sqlite()` or `postgres()`. */
  driver: Driver<Client>;
  /** A folder of `NNNN_name.sql` files. */
  migrations?: string;
  /** How long a transaction may stand still before it is rolled back: milliseconds, or a time such as "5s". "30s" by default. */
  transactionTimeout?: number | string;
  /** Makes what is injected, for each request. */
  wrap: (client: Client) => T;
}

interface Provided {
  database: Database;
  /** Gives what `wrap` makes, for use outside a request. */
  outsideRequest(): object;
}

const SAFE_METHOD = /^(?:GET|HEAD|OPTIONS)$/;

const works = new WeakMap<object, { work: UnitOfWork; database: Database }>();
const provided = new WeakMap<App, Map<Key<unknown>, Provided>>();

/**
 * Gives each request a database whose writes are committed together, if the request succeeds.
 *
 * @example provideDatabase(app, Db, { driver: sqlite("app.sqlite"), migrations, wrap: (client) => drizzle(client) });
 */
export function provideDatabase<Client, T extends object>(
  app: App,
  key: Key<T>,
  { driver, migrations, transactionTimeout = "30s", wrap }: DatabaseOptions<Client, NoInfer<T>>,
): void {
  if (typeof driver?.open !== "function" || typeof wrap !== "function")
    throw new ConfigError(
      "provideDatabase() needs a driver, from sqlite() or postgres(), and a wrap function.",
    );
  const database = new Database(app, driver, migrations);
  const host = {
    store: () => database.store,
    transactionTimeout: delay.read(transactionTimeout, ["transactionTimeout"], { dir: "" })!,
    launch: (action: Action) => database.launch(action, "An afterCommit action failed."),
  };
  const wrapped = (work: UnitOfWork): T => {
    const db = wrap(driver.connect(work));
    const register = (object: object): void => {
      works.set(object, { work, database });
      confineCallbacks(object, register);
    };
    register(db);
    if (work.isAtomic && foldersOf(key).size > 0) imageChangesOf(db);
    return db;
  };

  app.provideFactory(key, (handler) => wrapped(workFor(handler, host)), {
    dispose: (db, outcome) => workOf(db).work.close(hasSucceeded(outcome)),
  });
  app.provide(token<Database>(`the connections of ${key.name}`), database, { close: () => database.close() });
  app.onStart(async () => {
    await database.open();
    keepSwept(database, key);
  });
  if (app.config.health) app.addHealthCheck(key.name, () => database.store.read({ sql: "select 1" }));

  const report = (err: Error): void => app.log.error({ err }, "A transaction timed out.");
  const outsideRequest = (): T =>
    wrapped(new UnitOfWork({ ...host, report, wantsTransaction: async () => false }, false));
  provided.set(app, (provided.get(app) ?? new Map()).set(key, { database, outsideRequest }));
  if (driver.admin) {
    // The CLI finds it by this mark, and so need not load this package for an app without a database.
    const marked = Object.assign(token<Maintenance>(`the maintenance of ${key.name}`), {
      isMaintenance: true,
    });
    app.provide(marked, new Maintenance(key.name, database, () => openDatabase(app, key)));
  }
}

/**
 * Gives the database outside a request, where each write commits by itself. It is opened and migrated if it was not.
 *
 * @example const db = await openDatabase(app, Db);
 */
export async function openDatabase<T>(app: App, key: Key<T>): Promise<T> {
  return (await openProvided(app, key)).outsideRequest() as T;
}

export async function openProvided(app: App, key: Key<unknown>): Promise<Provided> {
  await whenLoaded(app);
  const found = providedAs(app, key);
  if (isUnderTest(app) === undefined)
    throw new ConfigError(
      "In a test, call testClient(app) before openDatabase(), or it would open the real one.",
    );
  await found.database.open();
  return found;
}

function providedAs(app: App, key: Key<unknown>): Provided {
  const found = provided.get(app)?.get(key);
  if (found) return found;
  throw new ConfigError(`${key?.name} is not a database of this app. Call provideDatabase for it first.`);
}

/**
 * Runs `action` when the database has been opened and migrated, before anything else uses it. It is where a package
 * makes its tables.
 *
 * @example onDatabaseOpen(app, Db, ({ query }) => query("create table if not exists audit (event text)"));
 */
export function onDatabaseOpen(
  app: App,
  key: Key<unknown>,
  action: (database: RawDatabase) => unknown,
): void {
  const { database } = providedAs(app, key);
  if (database.hasOpened)
    throw new ConfigError(
      `${key.name} is open already. Add to it before the app starts, as in a setup module.`,
    );
  database.openActions.push(action);
}

/** The type of a parameter for an injected database. It refuses the app and the token, which are easily passed instead. */
export type Injected<Db> = Db &
  (Db extends App | Token<unknown> ? "the database that inject() gave" : unknown);

/** What a package can do with an injected database, whatever `wrap` made. */
export interface DatabaseAccess {
  /** The one that `onDatabaseOpen` was given. */
  readonly database: RawDatabase;
  /** Runs in the transaction that the caller's own writes are in. */
  readonly query: Query;
  /** Runs `action` last in that transaction, if anything was written. If it throws, nothing is committed. */
  beforeCommit(action: (query: Query) => Promise<void>): void;
}

/**
 * Lets a package take part in the transaction of an injected database.
 *
 * @example await accessOf(db).query("insert into audit values (?)", [event]);
 */
export function accessOf(db: object): DatabaseAccess {
  const { work, database } = workOf(db);
  return {
    database: database.raw!,
    query: toQuery((statement) => (work.tasks.current ?? work).run(statement)),
    beforeCommit: (action) => work.addHook({ beforeCommit: (transaction) => action(queryIn(transaction)) }),
  };
}

/**
 * Runs `action` once what `db` writes has been committed, and never if it is rolled back. No reply waits for it.
 *
 * @example afterCommit(db, () => app.rooms.refresh("/posts"));
 */
export function afterCommit(db: object, action: () => unknown): void {
  const { work } = workOf(db);
  if (typeof action !== "function") throw new TypeError("afterCommit() takes a function.");
  work.addHook({ committed: action });
}

/** A request that may change images has this from its start, since it must see the request's first reads. */
export function imageChangesOf(db: object): ImageChanges {
  const { work, database } = workOf(db);
  return (work.observer ??= new ImageChanges(work, database)) as ImageChanges;
}

function workOf(db: object): { work: UnitOfWork; database: Database } {
  const found = works.get(db);
  if (!found) throw new TypeError("This function takes the database that inject() or openDatabase() gave.");
  return found;
}

function hasSucceeded({ status, error }: Outcome): boolean {
  return !error && status < 400;
}

/** Makes a request's unit of work. It has a transaction if its method may change things, until its reply begins. */
function workFor(
  handler: BaseHandler,
  host: Omit<UnitOfWorkHost, "wantsTransaction" | "report">,
): UnitOfWork {
  const request = requestOf(handler);
  const isAtomic = !SAFE_METHOD.test(request.method) && !request.hasReplied;
  const work = new UnitOfWork(
    {
      ...host,
      wantsTransaction: () => request.receiveBody(),
      report: (error) => request.reportError(error, "A transaction timed out."),
      onCommit: (isStored) => request.reportCommit(isStored),
    },
    isAtomic,
  );
  if (isAtomic) request.beforeStreaming((outcome) => work.finish(hasSucceeded(outcome)));
  return work;
}
