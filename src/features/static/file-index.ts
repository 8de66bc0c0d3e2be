import { readFileSync, type Stats } from "node:fs";
import { extname } from "node:path";
import { promisify } from "node:util";
import type { LRUCache } from "lru-cache";
import { HttpError } from "../../http/errors.js";
import { BYTES } from "../../http/reply.js";
import { lazy, lazyPackage } from "../../support/lazy.js";
import { after, type MaybePromise } from "../../support/maybe.js";
import { locate, locateSync, type FileName, type Located } from "./locate.js";
import { hashOf, MAX_HASHED_FILE, OpenFile, versionOf } from "./open-file.js";

const lru = lazyPackage<typeof import("lru-cache")>("lru-cache");
const mimeTypes = lazyPackage<typeof import("mime-types")>("mime-types");
const zlib = lazyPackage<typeof import("node:zlib")>("node:zlib");

/** How long the cache answers without a look at the disk. */
export const RECHECK_AFTER = 1000;
const MAX_KEPT_FILE = 2 ** 20;
const MAX_KEPT_IN_ALL = 64 * 2 ** 20;
const MAX_READS = 3;
const MIN_COMPRESSED_FILE = 256;
const COMPRESSIBLE = /^text\/|json|xml|javascript|wasm|font\/[ot]tf|icon/;

export type Encoding = "br" | "gzip";

/** A file that was asked for. With `keep`, its content stays in memory if it is small. */
export interface Wanted extends FileName {
  keep: boolean;
}

/** A version of a file, and that very version held open. */
export interface Held {
  entry: FileEntry;
  file: OpenFile;
}

/** One version of one file. */
export class FileEntry {
  readonly wanted: Wanted;
  readonly key: string;
  readonly path: string;
  readonly version: string;
  readonly size: number;
  readonly type: string;
  readonly lastModified: string;
  readonly hash: string;
  /** Only if the file is kept in memory. */
  readonly content: Buffer | undefined;
  readonly isCompressible: boolean;
  readonly #index: FileIndex;
  readonly #compressed: Partial<Record<Encoding, MaybePromise<Buffer>>> = {};

  constructor(index: FileIndex, wanted: Wanted, { path, stats }: Located, hash: string, content?: Buffer) {
    this.#index = index;
    this.wanted = wanted;
    this.key = keyOf(wanted);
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

  /** Undefined if this version has been replaced. The caller closes it. */
  async open(): Promise<OpenFile | undefined> {
    const file = await OpenFile.at(this.path);
    if (file && versionOf(file.stats) === this.version) return file;
    file?.close();
    return undefined;
  }

  /** Opens this version or, if it was replaced, the present one. The caller closes it. */
  async hold(): Promise<Held | undefined> {
    const file = await this.open();
    if (file) return { entry: this, file };
    // From its name again, since it may now be a link that leaves the folder.
    const located = await locate(this.wanted);
    return located && this.#index.hold(this.wanted, located.path);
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

  /** Looks at the disk, so what it gives is never stale. */
  async read(wanted: Wanted): Promise<FileEntry | undefined> {
    const located = await locate(wanted);
    if (!located) return undefined;
    const known = this.#current(wanted, located.stats);
    if (known) return known;
    const held = await this.hold(wanted, located.path);
    held?.file.close();
    return held?.entry;
  }

  /** For templates, which cannot wait. */
  readSync(wanted: Wanted): FileEntry | undefined {
    const located = locateSync(wanted);
    if (!located) return undefined;
    const { path, stats } = located;
    const known = this.#current(wanted, stats);
    if (known) return known;
    const content = stats.size > MAX_HASHED_FILE ? undefined : readFileSync(path);
    const kept = isKept(wanted, stats) ? content : undefined;
    return this.#remember(new FileEntry(this, wanted, located, hashOf(content ?? stats), kept));
  }

  async hold(wanted: Wanted, path: string): Promise<Held | undefined> {
    for (let reads = 0; reads < MAX_READS; reads++) {
      const file = await OpenFile.at(path);
      if (!file) return undefined;
      let entry: FileEntry | undefined;
      try {
        entry = this.#current(wanted, file.stats) ?? (await this.#describe(wanted, path, file));
        if (entry) return { entry, file };
      } finally {
        if (!entry) file.close();
      }
    }
    throw new HttpError(503, "The file is being rewritten.");
  }

  peek(key: string): FileEntry | undefined {
    return this.#entries().get(key);
  }

  #current(wanted: Wanted, stats: Stats): FileEntry | undefined {
    const entry = this.peek(keyOf(wanted));
    return entry?.version === versionOf(stats) ? entry : undefined;
  }

  /** Undefined if the file was rewritten while it was read. */
  async #describe(wanted: Wanted, path: string, file: OpenFile): Promise<FileEntry | undefined> {
    const { stats } = file;
    const content = isKept(wanted, stats) ? await file.content() : undefined;
    const hash = content ? hashOf(content) : await file.hash();
    if (!(await file.isStill(hash))) return undefined;
    return this.#remember(new FileEntry(this, wanted, { path, stats }, hash, content));
  }

  /** Requests that read a new file at once get one entry, so that it is compressed or compared only once. */
  #remember(entry: FileEntry): FileEntry {
    const known = this.peek(entry.key);
    if (known?.version === entry.version && known.hash === entry.hash) return known;
    this.#entries().set(entry.key, entry);
    return entry;
  }
}

function keyOf({ root = "", name, keep }: Wanted): string {
  return `${keep}\0${root}\0${name}`;
}

function isKept({ keep }: Wanted, { size }: Stats): boolean {
  return keep && size <= MAX_KEPT_FILE;
}

function compress(content: Buffer, encoding: Encoding): Promise<Buffer> {
  const { gzip, brotliCompress, constants } = zlib();
  if (encoding === "gzip") return promisify(gzip)(content, { level: 9 });
  // The first visitor waits for this, and the top qualities take seconds on a large file.
  return promisify(brotliCompress)(content, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } });
}
