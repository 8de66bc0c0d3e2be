import { openAsBlob } from "node:fs";
import { copyFile, mkdir, mkdtemp, open, rename, rm, type FileHandle } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { refuseEmptyPath } from "../support/empty-path.js";
import type { MaybePromise } from "../support/maybe.js";
import { ByteCollector } from "./byte-collector.js";

/** An uploaded file. It lives at `path` until the request is over. */
export type Upload = File & { readonly path: string };

/** A write costs about the same up to this size, so smaller chunks wait for each other. */
const MIN_WRITE = 32 * 1024;

/** The temporary files of one request, written one after the other. */
export class Spool {
  readonly #unwritten = new ByteCollector();
  #folder: string | undefined;
  #count = 0;
  #open: FileHandle | undefined;

  get #path(): string {
    return join(this.#folder!, String(this.#count));
  }

  async begin(): Promise<void> {
    this.#folder ??= await mkdtemp(join(tmpdir(), "kwiscale-upload-"));
    this.#count++;
    this.#open = await open(this.#path, "wx");
  }

  append(bytes: Buffer): MaybePromise<void> {
    this.#unwritten.add(bytes);
    if (this.#unwritten.size >= MIN_WRITE) return this.#flush();
  }

  #flush(): Promise<void> {
    return this.#open!.appendFile(this.#unwritten.take());
  }

  async finish(name: string, type: string): Promise<Upload> {
    if (this.#unwritten.size > 0) await this.#flush();
    await this.#open!.close();
    return Object.assign(new File([await openAsBlob(this.#path)], name, { type }), { path: this.#path });
  }

  async remove(): Promise<void> {
    await this.#open?.close();
    if (this.#folder) await rm(this.#folder, { recursive: true, force: true });
  }
}

/** Copies, so that the upload stays readable, and renames last, so that nobody sees half a file. */
export async function saveUpload(upload: Upload, to: string): Promise<void> {
  refuseEmptyPath(to, "savePostFile: the place to save to");
  const partial = join(dirname(to), `.${crypto.randomUUID()}.partial`);
  await mkdir(dirname(to), { recursive: true });
  try {
    await copyFile(upload.path, partial);
    await rename(partial, to);
  } finally {
    await rm(partial, { force: true });
  }
}
