import { createHash } from "node:crypto";
import { createReadStream, readFileSync, type Stats } from "node:fs";
import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import type { LRUCache } from "lru-cache";
import { BYTES } from "../http/reply.js";
import { lazy, lazyPackage } from "../support/lazy.js";
import { after, type MaybePromise } from "../support/maybe.js";

const lru = lazyPackage<typeof import("lru-cache")>("lru-cache");
const mimeTypes = lazyPackage<typeof import("mime-types")>("mime-types");
const zlib = lazyPackage<typeof import("node:zlib")>("node:zlib");

const MAX_KEPT_FILE = 2 ** 20;
const MAX_KEPT_IN_ALL = 64 * 2 ** 20;
/** Reading a larger file to hash it would hold its first request up. */
const MAX_HASHED_FILE = 32 * 2 ** 20;
const MIN_COMPRESSED_FILE = 256;
const COMPRESSIBLE = /^text\/|json|xml|javascript|wasm|font\/[ot]tf|icon/;

export type Encoding = "br" | "gzip";

/** One version of one file. */
export class FileEntry {
  readonly path: string;
  readonly version: string;
  readonly size: number;
  readonly type: string;
  readonly lastModified: string;
  readonly hash: string;
  /** Only if the file is kept in memory. */
  readonly content: Buffer | undefined;
  readonly isCompressible: boolean;
  readonly #compressed: Partial<Record<Encoding, MaybePromise<Buffer>>> = {};

  constructor(path: string, stats: Stats, hash: string, content?: Buffer) {
    this.path = path;
    this.version = versionOf(stats);
    this.size = content?.length ?? stats.size;
    this.type = mimeTypes().contentType(extname(path)) || BYTES;
    this.lastModified = stats.mtime.toUTCString();
    this.hash = hash;
    this.content = content;
    this.isCompressible =
      content !== undefined && this.size >= MIN_COMPRESSED_FILE && COMPRESSIBLE.test(this.type);
  }

  compressed(encoding: Encoding): MaybePromise<Buffer> {
    return (this.#compressed[encoding] ??= after(
      compress(this.content!, encoding),
      (bytes) => (this.#compressed[encoding] = bytes),
    ));
  }
}

/** Remembers the hash of each file, and the content of small ones, in bounded memory. */
export class FileIndex {
  readonly #entries = lazy<LRUCache<string, FileEntry>>(
    () =>
      new (lru().LRUCache)({
        maxSize: MAX_KEPT_IN_ALL,
        // The compressed forms come later, so room is left for them.
        sizeCalculation: (entry) => 1024 + (entry.content ? entry.size * (entry.isCompressible ? 3 : 1) : 0),
      }),
  );

  /** Takes the file's present stats, so what it gives is never stale. */
  async read(path: string, stats: Stats, keep: boolean): Promise<FileEntry> {
    const known = this.#current(path, stats, keep);
    if (known) return known;
    if (stats.size <= MAX_KEPT_FILE) return this.#add(path, stats, await readFile(path), keep);
    if (stats.size > MAX_HASHED_FILE) return this.#add(path, stats, undefined, keep);
    const hash = createHash("sha256");
    for await (const chunk of createReadStream(path)) hash.update(chunk as Buffer);
    return this.#remember(new FileEntry(path, stats, shorten(hash)));
  }

  /** For templates, which cannot wait. */
  readSync(path: string, stats: Stats, keep: boolean): FileEntry {
    const known = this.#current(path, stats, keep);
    return (
      known ?? this.#add(path, stats, stats.size > MAX_HASHED_FILE ? undefined : readFileSync(path), keep)
    );
  }

  peek(path: string): FileEntry | undefined {
    return this.#entries().get(path);
  }

  #current(path: string, stats: Stats, keep: boolean): FileEntry | undefined {
    const entry = this.peek(path);
    if (entry?.version !== versionOf(stats)) return undefined;
    return keep && !entry.content && stats.size <= MAX_KEPT_FILE ? undefined : entry;
  }

  #add(path: string, stats: Stats, content: Buffer | undefined, keep: boolean): FileEntry {
    const hash = shorten(createHash("sha256").update(content ?? `${stats.size} ${stats.mtimeMs}`));
    return this.#remember(
      new FileEntry(path, stats, hash, keep && stats.size <= MAX_KEPT_FILE ? content : undefined),
    );
  }

  #remember(entry: FileEntry): FileEntry {
    this.#entries().set(entry.path, entry);
    return entry;
  }
}

// The change time moves even when a copy restores the modification time.
function versionOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

function shorten(hash: ReturnType<typeof createHash>): string {
  return hash.digest("hex").slice(0, 20);
}

function compress(content: Buffer, encoding: Encoding): Promise<Buffer> {
  const { gzip, brotliCompress, constants } = zlib();
  if (encoding === "gzip") return promisify(gzip)(content, { level: 9 });
  // The first visitor waits for this, and the top qualities take seconds on a large file.
  return promisify(brotliCompress)(content, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } });
}
