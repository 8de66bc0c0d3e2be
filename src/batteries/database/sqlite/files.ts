import { accessSync, constants, existsSync, realpathSync, statSync } from "node:fs";
import { neverServe } from "../../../plugin/index.js";

/** The endings of the files that SQLite keeps a database in. */
export const FILE_ENDINGS = ["", "-wal", "-shm", "-journal"];

const databaseFiles = new Set<string>();

/** Keeps an open database's files from being served, or deleted as images. */
export function protectFiles(realPath: string): void {
  for (const ending of FILE_ENDINGS) {
    databaseFiles.add(realPath + ending);
    neverServe(realPath + ending);
  }
}

export function isDatabaseFile(path: string): boolean {
  return existsSync(path) && databaseFiles.has(realpathSync.native(path));
}

/** SQLite opens a file that it may not write without a word, and names a read-only folder only as "14". */
export function refuseReadOnly(folder: string, file: string): void {
  for (const path of [folder, ...FILE_ENDINGS.map((ending) => file + ending)])
    if (existsSync(path)) accessSync(path, constants.R_OK | constants.W_OK);
}

/**
 * Notices when a database's files are taken from under it, after which a commit would go to a file that no longer
 * exists. Another client does that to the log when it takes itself for the last one, which it can: a process loses
 * its locks whenever any code in it closes the file, be that a second copy of SQLite or a plain copy.
 */
export class FileWatch {
  readonly #file: string;
  readonly #inodes: (bigint | undefined)[];

  constructor(file: string) {
    this.#file = file;
    this.#inodes = ["", "-wal", "-shm"].map((ending) => this.#inodeOf(ending));
  }

  get isIntact(): boolean {
    return this.#inodeOf("") === this.#inodes[0] && this.#inodeOf("-wal") === this.#inodes[1];
  }

  /** False if SQLite still uses the index of an earlier log, which other processes cannot see. */
  get hasIndex(): boolean {
    return this.#inodes[2] !== undefined;
  }

  /** Whether another client has ended the log, which loses nothing. Any other change throws. */
  hasLogEnded(): boolean {
    if (this.isIntact) return false;
    const [file, , index] = this.#inodes;
    if (this.#inodeOf("") === file && this.#inodeOf("-shm") !== index) return true;
    throw new Error(
      `${this.#file} or its -wal file was removed or replaced while in use, so nothing can be stored. Restart the app.`,
    );
  }

  #inodeOf(ending: string): bigint | undefined {
    return statSync(this.#file + ending, { bigint: true, throwIfNoEntry: false })?.ino;
  }
}
