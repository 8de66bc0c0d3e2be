import { ConfigError, type App } from "../../index.js";
import { isUnderTest, waitUntil } from "../../plugin/index.js";
import { ignore } from "../../support/maybe.js";
import type { Driver, Store } from "./driver.js";
import type { Action } from "./hooks.js";
import { migrate, readMigrations } from "./migrations.js";
import { rawDatabase, type RawDatabase } from "./raw.js";

/** One database's life in one app. */
export class Database {
  readonly app: App;
  readonly driver: Driver<unknown>;
  readonly migrationsDir: string | undefined;
  /** Runs before the real database is opened and migrated. */
  beforeOpen: (() => Promise<void>) | undefined;
  /** Has the database opened as it is: it is neither made nor migrated. */
  isLeftAsItIs = false;
  /** What packages do once it is migrated. */
  readonly openActions: ((database: RawDatabase) => unknown)[] = [];
  /** Set while it is open. */
  raw: RawDatabase | undefined;
  readonly #timers: NodeJS.Timeout[] = [];
  #opened: Promise<void> | undefined;
  #store: Store | undefined;

  constructor(app: App, driver: Driver<unknown>, migrationsDir: string | undefined) {
    this.app = app;
    this.driver = driver;
    this.migrationsDir = migrationsDir;
  }

  get store(): Store {
    if (!this.#store) throw new Error("The database is closed.");
    return this.#store;
  }

  /** Whether it is a test's, and not the app's real one. */
  get isTemporary(): boolean {
    return isUnderTest(this.app) === true;
  }

  get hasOpened(): boolean {
    return this.#opened !== undefined;
  }

  open(): Promise<void> {
    return (this.#opened ??= this.#open());
  }

  /** Runs `action` in the background. A stop waits for it, as for a request, and its failure is logged. */
  launch(action: Action, failure: string): void {
    waitUntil(this.app, new Promise((resolve) => resolve(action())), failure);
  }

  /** Launches `action` now, and at intervals until the database is closed. */
  repeat(action: Action, interval: number, failure: string): void {
    this.launch(action, failure);
    this.#timers.push(setInterval(() => this.launch(action, failure), interval).unref());
  }

  async close(): Promise<void> {
    await (this.#opened ??= Promise.resolve()).catch(ignore);
    for (const timer of this.#timers) clearInterval(timer);
    const store = this.#store;
    this.#store = undefined;
    await store?.close();
  }

  async #open(): Promise<void> {
    const { app, isTemporary } = this;
    if (!isTemporary) await this.beforeOpen?.();
    const migrations = await readMigrations(this.migrationsDir);
    const { admin } = this.driver;
    if (this.isLeftAsItIs && !(await admin!.exists()))
      throw new ConfigError(`There is no database at ${admin!.describe()}. To make it, run: db migrate`);
    const store = await this.driver.open({
      isTemporary,
      migrations: migrations.map(({ sql }) => sql),
      log: app.log,
    });
    const raw = rawDatabase(store);
    try {
      if (!this.isLeftAsItIs)
        await migrate(store, migrations, (name) => isTemporary || app.log.info(`Applied ${name}.`));
      for (const action of this.openActions) await action(raw);
    } catch (error) {
      await store.close();
      throw error;
    }
    this.#store = store;
    this.raw = raw;
  }
}
