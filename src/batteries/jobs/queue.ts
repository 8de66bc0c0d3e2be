import type { App } from "../../index.js";
import { isUnderTest, type Key } from "../../plugin/index.js";
import { openDatabase, type RawDatabase } from "../database/index.js";
import type { Definition } from "./definition.js";
import type { JobClass } from "./job.js";
import { PostgresJobs } from "./postgres/store.js";
import { withReadCommitted } from "./postgres/tables.js";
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

  /** For the console, which may be in a build, where nothing can be imported. */
  readonly enqueue: unknown;

  constructor(app: App, key: Key<object>, enqueue: unknown) {
    this.enqueue = enqueue;
    this.app = app;
    this.key = key;
  }

  async install(database: RawDatabase): Promise<void> {
    this.clock.isVirtual = isUnderTest(this.app) === true;
    const isSqlite = database.dialect === "sqlite";
    this.database = isSqlite ? database : await withReadCommitted(database);
    this.store = await (isSqlite
      ? SqliteJobs.open(database, this.clock)
      : PostgresJobs.open(this.database, this.clock, this.database !== database));
  }

  /** Opens the database if the app has not started. */
  async open(): Promise<void> {
    await openDatabase(this.app, this.key);
  }
}
