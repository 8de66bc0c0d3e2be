import { existsSync, mkdirSync, rmSync } from "node:fs";
import { copyFile, open } from "node:fs/promises";
import { join } from "node:path";
import { ignore } from "../../../support/maybe.js";
import type { Database } from "../database.js";
import type { Result, Statement, Transaction } from "../driver.js";
import type { QueryObserver, UnitOfWork } from "../unit-of-work.js";
import { Marker } from "./marker.js";
import { idOf, isStoredName, storedNamesIn } from "./names.js";
import { COMMIT_LOCK, settle, SWEEP_FAILED } from "./sweep.js";

const MOST_READS = 20;

/** What one request does to images, which takes effect as its transaction does. */
export class ImageChanges implements QueryObserver {
  readonly #work: UnitOfWork;
  readonly #database: Database;
  readonly #earlyReads: { statement: Statement; result: Result }[] = [];
  /** For each new image: whether a write with its name has changed a row. Undefined before any has had the name. */
  readonly #saved = new Map<string, boolean | undefined>();
  /** The folders in which the next write may overwrite an image's name. */
  readonly #overwriting = new Set<string>();
  #lookedIn: Transaction | undefined;
  /** How many writes have failed, or changed no row. */
  #misses = 0;

  constructor(work: UnitOfWork, database: Database) {
    this.#work = work;
    this.#database = database;
  }

  /** Copies a file into the folder. It stays only if the transaction commits. */
  async add(dir: string, name: string, from: string): Promise<void> {
    mkdirSync(dir, { recursive: true });
    const marker = Marker.create(dir, name);
    try {
      await copyDurably(from, dir, name);
    } catch (error) {
      marker.removeWithImage();
      throw error;
    }
    // With no transaction to follow, the row may come at any time until the request ends.
    if (this.#work.commitsEachWrite) return void this.#work.onClose(() => marker.remove());
    this.#saved.set(name, undefined);
    this.#work.addHook({
      beforeCommit: (transaction) => confirm(transaction, marker),
      committed: () => (this.#saved.get(name) === false ? this.#judge(marker) : marker.remove()),
      rolledBack: () => marker.removeWithImage(),
      unknown: () => marker.disown(),
    });
  }

  /** Deletes an image once the transaction has committed, unless there is a sign that a row still names it. */
  remove(dir: string, name: string): void {
    const missesBefore = this.#misses;
    let isInDoubt = false;
    this.#work.addHook({
      beforeCommit: async (transaction) => {
        isInDoubt = this.#misses > missesBefore || (await this.#readAgain(transaction)).includes(name);
      },
    });
    this.#afterCommit(dir, name, (marker) => {
      if (marker && isInDoubt) return this.#judge(marker);
      rmSync(join(dir, name), { force: true });
      return marker?.remove();
    });
  }

  /** Notes that a name is to be overwritten. The handler read it before it had the lock, so the row may have another by now. */
  expectOverwrite(dir: string): void {
    this.#overwriting.add(dir);
    this.#lookedIn = undefined;
  }

  earlyRead(statement: Statement, result: Result): void {
    if (this.#earlyReads.push({ statement, result }) > MOST_READS) this.#earlyReads.shift();
  }

  async write(transaction: Transaction, statement: Statement, run: () => Promise<Result>): Promise<Result> {
    if (this.#overwriting.size > 0 && this.#lookedIn !== transaction) await this.#lookAgain(transaction);
    const text = this.#saved.size > 0 ? textOf([statement.sql, statement.args]) : "";
    const names = [...this.#saved.keys()].filter((name) => text.includes(idOf(name)));
    for (const name of names) this.#saved.set(name, this.#saved.get(name) ?? false);
    this.#misses++;
    const result = await run();
    if (result.rowsAffected || result.rowCount || result.rows?.length) {
      this.#misses--;
      for (const name of names) this.#saved.set(name, true);
    }
    return result;
  }

  /** The images that the early reads name by now. */
  async #readAgain(transaction: Transaction): Promise<string[]> {
    const names: string[] = [];
    for (const { statement } of this.#earlyReads) {
      const now = await transaction.write(statement).catch(ignore);
      if (now) names.push(...namesIn(now));
    }
    return names;
  }

  /** Repeats the early reads under the lock. An image that has appeared in them may be about to lose its row. */
  async #lookAgain(transaction: Transaction): Promise<void> {
    this.#lookedIn = transaction;
    if (this.#earlyReads.length === 0) return;
    await transaction.lock("overwriting images", "exclusive");
    const known = new Set(this.#saved.keys());
    for (const { result } of this.#earlyReads) for (const name of namesIn(result)) known.add(name);
    for (const name of new Set(await this.#readAgain(transaction))) {
      for (const dir of known.has(name) ? [] : this.#overwriting)
        this.#afterCommit(dir, name, (marker) => marker && this.#judge(marker));
    }
  }

  /** Marks an image just before the commit, so that a sweep finishes the job if the process cannot. */
  #afterCommit(dir: string, name: string, finish: (marker: Marker | undefined) => unknown): void {
    let marker: Marker | undefined;
    this.#work.addHook({
      async beforeCommit(transaction) {
        if (!isStoredName(name) || !existsSync(join(dir, name))) return;
        await transaction.lock(COMMIT_LOCK, "shared");
        marker = Marker.create(dir, name);
      },
      committed: () => finish(marker),
      rolledBack: () => marker?.remove(),
      unknown: () => marker?.disown(),
    });
  }

  /** Asks the database whether any row names the image. If that fails, the next sweep does. */
  #judge(marker: Marker): void {
    marker.disown();
    this.#database.launch(() => settle(this.#database.store, marker.dir, [marker]), SWEEP_FAILED);
  }
}

async function confirm(transaction: Transaction, marker: Marker): Promise<void> {
  await transaction.lock(COMMIT_LOCK, "shared");
  if (!marker.exists)
    throw new Error("Nothing was stored, because a sweep took this request's image for abandoned.");
}

/** A row that survives a power cut must find its file. */
async function copyDurably(from: string, dir: string, name: string): Promise<void> {
  await copyFile(from, join(dir, name));
  const file = await open(join(dir, name), "r+");
  await file.sync().finally(() => file.close());
  // Not every system can sync a folder.
  const folder = await open(dir, "r").catch(ignore);
  await folder?.sync().catch(ignore);
  await folder?.close();
}

function namesIn({ rows }: Result): string[] {
  return storedNamesIn(textOf(rows));
}

function textOf(value: unknown): string {
  return JSON.stringify(value, (_, part: unknown) => (typeof part === "bigint" ? "" : part));
}
