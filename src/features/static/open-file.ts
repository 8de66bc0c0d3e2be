import { createHash } from "node:crypto";
import type { Stats } from "node:fs";
import { open, type FileHandle } from "node:fs/promises";
import { errorCode } from "../../support/errors.js";
import { ignore } from "../../support/maybe.js";
import { absentOrThrow } from "./locate.js";

/** Reading a larger file to hash it would hold its first request up. */
export const MAX_HASHED_FILE = 32 * 2 ** 20;
const CHUNK = 64 * 2 ** 10;

/** Both ends are included. */
export interface Range {
  start: number;
  end: number;
}

/** A file that is held open, so that it stays the same one when another takes its name. */
export class OpenFile {
  /** As they were when it was opened. */
  readonly stats: Stats;
  readonly #handle: FileHandle;

  private constructor(handle: FileHandle, stats: Stats) {
    this.#handle = handle;
    this.stats = stats;
  }

  /** Undefined if it has gone. */
  static async at(path: string): Promise<OpenFile | undefined> {
    let handle: FileHandle | undefined;
    try {
      handle = await open(path);
      return new OpenFile(handle, await handle.stat());
    } catch (error) {
      await handle?.close();
      // A file that is there but may not be read is the server's fault, and must be heard of.
      if (errorCode(error) === "EACCES") throw error;
      return absentOrThrow(error);
    }
  }

  /** Ends early if the file has become shorter. */
  async *chunks({ start, end }: Range = { start: 0, end: this.stats.size - 1 }): AsyncGenerator<Buffer> {
    for (let position = start; position <= end;) {
      const buffer = Buffer.allocUnsafeSlow(Math.min(CHUNK, end - position + 1));
      const { bytesRead } = await this.#handle.read(buffer, 0, buffer.length, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }

  async content(): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks()) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  async hash(): Promise<string> {
    if (this.stats.size > MAX_HASHED_FILE) return hashOf(this.stats);
    const hash = createHash("sha256");
    for await (const chunk of this.chunks()) hash.update(chunk);
    return shorten(hash);
  }

  /** Whether all that was read so far is of the version with this hash. Holding a file does not stop a writer. */
  async isStill(hash: string): Promise<boolean> {
    const { stats } = this;
    const now = await this.#handle.stat();
    if (versionOf(now) === versionOf(stats)) return true;
    if (stats.size > MAX_HASHED_FILE) return hashOf(now) === hash;
    // Being renamed, deleted or added to leaves the bytes alone, but looks like some ways to rewrite them.
    return (now.mtimeMs === stats.mtimeMs || now.size > stats.size) && (await this.hash()) === hash;
  }

  close(): void {
    this.#handle.close().catch(ignore);
  }
}

// The change time moves even when a copy restores the modification time.
export function versionOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** Of a file's content or, for one that is too large to read, its size and time. */
export function hashOf(file: Buffer | Stats): string {
  return shorten(createHash("sha256").update(Buffer.isBuffer(file) ? file : `${file.size} ${file.mtimeMs}`));
}

function shorten(hash: ReturnType<typeof createHash>): string {
  return hash.digest("hex").slice(0, 20);
}
