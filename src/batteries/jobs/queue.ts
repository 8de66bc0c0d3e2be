import type { App } from "../../index.js";
import { isUnderTest, type Key } from "../../plugin/index.js";
import { openDatabase, type RawDatabase } from "../database/index.js";
import type { Definition } from "./definition.js";
import type { JobClass } from "./job.js";
import { PostgresJobs } from "./postgres.js";
import { SqliteJobs } from "./sqlite.js";
import { Clock, type JobStore } from "./store.js";

/** The jobs of one database in one app. */
export class Queue {
  readonly app: App;
  /** The database's token. */
  readonly key: Key<object>;
  readonly byName = new Map<string, Definition>();
  readonly byClass = new Map<JobClass, Definition>();
  readonly clock = new Clock();
  concurrency = 10;
  /** Whether this process runs jobs once the app has started. */
  isWorking = true;
  /** Called when this process has committed a new job. */
  onQueued: (() => void) | undefined;
  /** These two are set when the database opens. */
  database!: RawDatabase;
  store!: JobStore;

  constructor(app: App, key: Key<object>) {
    this.app = app;
    this.key = key;
  }

  async install(database: RawDatabase): Promise<void> {
    this.clock.isVirtual = isUnderTest(this.app) === true;
    this.database = database;
    this.store = await (database.dialect === "sqlite" ? SqliteJobs : PostgresJobs).open(database, this.clock);
  }

  /** Opens the database if the app has not started. */
  async openStore(): Promise<JobStore> {
    await openDatabase(this.app, this.key);
    return this.store;
  }
}
