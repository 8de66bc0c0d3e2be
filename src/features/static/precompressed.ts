import { createHash } from "node:crypto";
import { pipeline } from "node:stream/promises";
import { toError } from "../../support/errors.js";
import { lazyPackage } from "../../support/lazy.js";
import type { Logger } from "../../support/logger.js";
import { isPromise, type MaybePromise } from "../../support/maybe.js";
import { RECHECK_AFTER, type Encoding, type FileEntry, type FileIndex } from "./file-index.js";
import type { OpenFile } from "./open-file.js";

const zlib = lazyPackage<typeof import("node:zlib")>("node:zlib");

/** The better one first. */
const SUFFIXES = [
  ["br", ".br"],
  ["gzip", ".gz"],
] as const;

/** A file that unpacks to the very bytes of the one that it lies beside. */
export interface Copy {
  encoding: Encoding;
  entry: FileEntry;
}

/** What is known of the copies of one version of a file. It holds no content, which the index alone bounds. */
interface Findings {
  good: { encoding: Encoding; key: string; version: string }[];
  until: number;
  looking: Promise<Copy[]> | undefined;
  verdicts: Partial<Record<Encoding, { version: string; isGood: Promise<boolean> }>>;
  hasWarned: boolean;
}

/**
 * Finds the `.br` and `.gz` beside a file. Copying a folder gives its files any times in any order, so a copy is
 * judged by its content, once for each pair of versions.
 */
export class Precompressed {
  readonly #index: FileIndex;
  readonly #log: Logger;
  readonly #findings = new WeakMap<FileEntry, Findings>();

  constructor(index: FileIndex, log: Logger) {
    this.#index = index;
    this.#log = log;
  }

  copiesOf(file: FileEntry): MaybePromise<Copy[]> {
    let findings = this.#findings.get(file);
    if (!findings) {
      findings = { good: [], until: 0, looking: undefined, verdicts: {}, hasWarned: false };
      this.#findings.set(file, findings);
    }
    if (!file.wanted.keep) return this.#look(file, findings);
    const copies = this.#recall(findings) ?? findings.looking ?? this.#look(file, findings);
    if (isPromise(copies)) findings.looking = copies;
    return copies;
  }

  #recall({ good, until }: Findings): Copy[] | undefined {
    if (until <= performance.now()) return undefined;
    const copies: Copy[] = [];
    for (const { encoding, key, version } of good) {
      const entry = this.#index.peek(key);
      if (entry?.version !== version) return undefined;
      copies.push({ encoding, entry });
    }
    return copies;
  }

  async #look(file: FileEntry, findings: Findings): Promise<Copy[]> {
    const found = await Promise.all(
      SUFFIXES.map(([encoding, suffix]) =>
        this.#find(file, findings, encoding, suffix).catch((error: unknown) => {
          // The file itself can still be sent, and the next look tries again.
          delete findings.verdicts[encoding];
          if (!findings.hasWarned)
            this.#log.warn({ err: error, path: file.path + suffix }, "A compressed copy cannot be read.");
          findings.hasWarned = true;
          return undefined;
        }),
      ),
    );
    const copies = found.filter((copy) => copy !== undefined);
    findings.good = copies.map(({ encoding, entry: { key, version } }) => ({ encoding, key, version }));
    findings.until = performance.now() + RECHECK_AFTER;
    findings.looking = undefined;
    return copies;
  }

  async #find(
    file: FileEntry,
    { verdicts }: Findings,
    encoding: Encoding,
    suffix: string,
  ): Promise<Copy | undefined> {
    const entry = await this.#index.read({ ...file.wanted, name: file.wanted.name + suffix });
    if (!entry) return undefined;
    const copy = { encoding, entry };
    if (verdicts[encoding]?.version !== entry.version)
      verdicts[encoding] = { version: entry.version, isGood: this.#verify(file, copy) };
    return (await verdicts[encoding].isGood) ? copy : undefined;
  }

  /** A file that changes meanwhile has a new version, which is judged anew. */
  async #verify(file: FileEntry, { encoding, entry }: Copy): Promise<boolean> {
    let plain: OpenFile | undefined;
    let packed: OpenFile | undefined;
    try {
      plain = await file.open();
      packed = await entry.open();
      if (!plain || !packed) return false;
      const isSame = entry.size > 0 && (await unpacksTo(packed, encoding, plain));
      if (!(await plain.isStill(file.hash)) || !(await packed.isStill(entry.hash))) return false;
      if (!isSame)
        this.#log.warn({ path: entry.path }, "A compressed copy does not match its file, so it is not used.");
      return isSame;
    } finally {
      plain?.close();
      packed?.close();
    }
  }
}

async function unpacksTo(packed: OpenFile, encoding: Encoding, plain: OpenFile): Promise<boolean> {
  const options = { chunkSize: 256 * 2 ** 10 };
  const unpack = encoding === "br" ? zlib().createBrotliDecompress(options) : zlib().createGunzip(options);
  const { size } = plain.stats;
  try {
    const unpacked = await pipeline(packed.chunks(), unpack, (chunks) => digest(chunks, size));
    return unpacked === (await digest(plain.chunks(), size));
  } catch (error) {
    // Anything but a failure of the disk says that the copy is damaged or too long.
    if ("syscall" in toError(error)) throw error;
    return false;
  }
}

async function digest(chunks: AsyncIterable<Buffer>, most: number): Promise<string> {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > most) throw new RangeError("The content is longer than the file.");
    hash.update(chunk);
  }
  return hash.digest("hex");
}
