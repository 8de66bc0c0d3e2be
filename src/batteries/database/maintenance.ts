import { existsSync } from "node:fs";
import { mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { ConfigError } from "../../index.js";
import { ignore } from "../../support/maybe.js";
import type { Database } from "./database.js";
import type { Admin, Driver, Opener, Store } from "./driver.js";
import { migrateEditably } from "./editable.js";
import {
  isUnchanged,
  migrate,
  readLedger,
  readMigrations,
  type Migration,
  type MigrationTarget,
} from "./migrations.js";
import { isBlank } from "./statements.js";

export interface MigrationStatus {
  name: string;
  /** `missing` is applied, and has no file. */
  state: "applied" | "pending" | "empty" | "edited" | "missing";
  appliedAt: string | undefined;
}

const QUIET = { warn: ignore };

/** What the CLI does with one of an app's databases. It opens a connection for each task, and migrates only if told to. */
export class Maintenance {
  /** That of its token. */
  readonly name: string;
  readonly admin: Admin;
  readonly migrationsDir: string | undefined;
  /** Gives what `openDatabase` gives. */
  readonly open: () => Promise<object>;
  readonly #database: Database;

  constructor(name: string, database: Database, open: () => Promise<object>) {
    this.open = open;
    this.name = name;
    this.admin = database.driver.admin!;
    this.migrationsDir = database.migrationsDir && resolve(database.migrationsDir);
    this.#database = database;
  }

  readMigrations(): Promise<Migration[]> {
    return readMigrations(this.migrationsDir);
  }

  async status(): Promise<MigrationStatus[]> {
    const { admin } = this;
    const files = await this.readMigrations();
    const ledger = (await admin.exists()) ? await this.#use((store) => readLedger(store, admin.dialect)) : [];
    const listed = files.map((file): MigrationStatus => {
      const { name, sql } = file;
      const applied = ledger.find((row) => row.name === name);
      if (applied)
        return {
          name,
          state: isUnchanged(file, applied) ? "applied" : "edited",
          appliedAt: applied.appliedAt,
        };
      return { name, state: isBlank(sql, admin.dialect) ? "empty" : "pending", appliedAt: undefined };
    });
    const missing = ledger.filter(({ name }) => !files.some((file) => file.name === name));
    return [
      ...listed,
      ...missing.map(({ name, appliedAt }) => ({ name, state: "missing" as const, appliedAt })),
    ];
  }

  migrate(onApplied: (name: string) => void): Promise<void> {
    return this.#use((store) => this.applyTo(store, onApplied));
  }

  /** Has the app's start migrate in such a way that the newest migration can still be edited. */
  keepNewestEditable(): void {
    const { driver, app } = this.#database;
    this.#database.beforeOpen = async () =>
      migrateEditably(driver, this.#open, await this.readMigrations(), app.log);
  }

  /** Has `openDatabase` neither make nor migrate it. */
  leaveAsItIs(): void {
    this.#database.isLeftAsItIs = true;
  }

  /** The file appears only once it is whole. */
  async backUp(file: string): Promise<void> {
    if (existsSync(file)) throw new ConfigError(`${file} exists already. Nothing was changed.`);
    if (!(await this.admin.exists()))
      throw new ConfigError(`There is no database at ${this.admin.describe()}.`);
    const partial = `${file}.${process.pid}.partial`;
    await mkdir(dirname(file), { recursive: true });
    const handle = await open(partial, "wx", 0o600);
    try {
      await this.#use((store) => this.admin.backUp(store, partial));
      await handle.sync();
      await rename(partial, file);
    } finally {
      await handle.close();
      await rm(partial, { force: true });
    }
  }

  reset(onApplied: (name: string) => void): Promise<void> {
    return this.#use(async (store) => {
      const transaction = await store.beginMigration();
      try {
        await this.admin.dropAll(transaction);
        await transaction.commit();
      } finally {
        await transaction.rollback();
      }
      await this.applyTo(store, onApplied);
    });
  }

  /** An empty database, which is removed when it is closed. */
  openTemporary(): Promise<Store> {
    return this.#connect(this.#database.driver, true);
  }

  async applyTo(target: MigrationTarget, onApplied: (name: string) => void = ignore): Promise<void> {
    await migrate(target, await this.readMigrations(), onApplied);
  }

  readonly #open: Opener = async (driver, action) => {
    const store = await this.#connect(driver, false);
    return action(store).finally(() => store.close());
  };

  #use<T>(action: (store: Store) => Promise<T>): Promise<T> {
    return this.#open(this.#database.driver, action);
  }

  async #connect(driver: Driver<unknown>, isTemporary: boolean): Promise<Store> {
    const migrations = (await this.readMigrations()).map(({ sql }) => sql);
    return driver.open({ isTemporary, migrations, log: QUIET });
  }
}
