import { setTimeout as sleep } from "node:timers/promises";
import { IS_BUN, IS_DENO } from "../../../support/platform.js";
import type { MaybePromise } from "../../../support/maybe.js";
import { LOCK_TIMEOUT } from "../driver.js";
import type { Connection, Engine } from "./connection.js";
import { isBusy } from "./errors.js";
import { FileWatch } from "./files.js";

/** The connections of one process to one file. SQLite is synchronous, so one serves all plain reads. */
export class Connections {
  /** `isDurable` has each commit wait for the disk. */
  static async open(engine: Engine, file: string, isDurable: boolean): Promise<Connections> {
    const writer = await openWriter(engine, file, isDurable);
    try {
      return new Connections(engine, file, writer, await openReader(engine, file));
    } catch (error) {
      writer.close();
      throw error;
    }
  }

  readonly writer: Connection;
  readonly reader: Connection;
  readonly watch: FileWatch;
  readonly #engine: Engine;
  readonly #file: string;
  /** The pragmas that the app has set, which every reader must have. */
  readonly #settings = new Map<string, string>();
  readonly #lent = new Set<Connection>();
  readonly #spare: Connection[] = [];

  constructor(engine: Engine, file: string, writer: Connection, reader: Connection) {
    this.writer = writer;
    this.reader = reader;
    this.watch = new FileWatch(file);
    this.#engine = engine;
    this.#file = file;
  }

  /** A reader that is its borrower's alone. */
  async borrow(): Promise<Connection> {
    const connection = this.#spare.pop() ?? (await openReader(this.#engine, this.#file));
    this.#lent.add(connection);
    for (const sql of this.#settings.values()) await connection.script(sql);
    return connection;
  }

  giveBack(connection: Connection): void {
    if (!this.#lent.delete(connection)) return;
    if (this.#spare.length < 4 && !connection.isInTransaction) this.#spare.push(connection);
    else connection.close();
  }

  async setOnReaders(name: string, sql: string): Promise<void> {
    this.#settings.set(name, sql);
    await this.reader.script(sql);
  }

  /** Leaves every row in the file itself, unless another process is using it. */
  async close(): Promise<void> {
    this.#closeReaders();
    try {
      // The packages really close only once their statements are collected.
      await this.writer.script("pragma wal_checkpoint(truncate)");
    } catch {
      // The rows are safe in the log, where the next start finds them.
    }
    this.writer.close();
  }

  /** Closes a reader last, since a writer would delete the -wal file, which by now belongs to another client. */
  async abandon(): Promise<void> {
    this.writer.close();
    await finishClosing();
    this.#closeReaders();
    await finishClosing();
  }

  #closeReaders(): void {
    for (const connection of [...this.#lent, ...this.#spare.splice(0), this.reader]) connection.close();
    this.#lent.clear();
  }
}

export function openWriter(engine: Engine, file: string, isDurable: boolean): Promise<Connection> {
  const synchronous = isDurable ? "full" : "off";
  return open(
    engine.connect(file, false),
    `pragma journal_mode = wal; pragma synchronous = ${synchronous}; pragma foreign_keys = on`,
  );
}

function openReader(engine: Engine, file: string): Promise<Connection> {
  return open(engine.connect(file, true), "");
}

async function open(connecting: MaybePromise<Connection>, settings: string): Promise<Connection> {
  const connection = await connecting;
  try {
    // The first read opens the log.
    await whenFree(() => connection.script(`${settings}; select 1 from sqlite_master limit 1`));
    return connection;
  } catch (error) {
    connection.close();
    throw error;
  }
}

/** Tries again while another process has the whole file, as it does for a moment when it opens or closes it. */
export async function whenFree<T>(action: () => MaybePromise<T>): Promise<T> {
  let deadline: number | undefined;
  for (;;) {
    try {
      return await action();
    } catch (error) {
      if (!isBusy(error) || performance.now() > (deadline ??= performance.now() + LOCK_TIMEOUT)) throw error;
    }
    await sleep(1 + Math.random() * 5);
  }
}

/** Collects the statements of closed connections, until which the packages keep their files open. It is slow. */
async function finishClosing(): Promise<void> {
  if (IS_BUN || IS_DENO) return;
  process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
  (process.getBuiltinModule("node:vm").runInNewContext("gc") as () => void)();
  await sleep(1);
}
