import { rm } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { afterCommit, afterRollback } from "../provide.js";
import type { BaseHandler } from "../../handlers/base-handler.js";
import { HttpError } from "../../http/errors.js";
import { saveUpload, type Upload } from "../../http/uploads.js";
import type { Key } from "../../injection/providers.js";
import { imageExtension } from "./formats.js";

/** Uploaded images, whose files come and go with the transactions of a database. */
export class ImageFolder {
  readonly dir: string;
  readonly #database: Key<object>;

  constructor(dir: string, database: Key<object>) {
    this.dir = resolve(dir);
    this.#database = database;
  }

  /** Stores an upload under a random name, and gives that name. It is deleted unless the request commits. */
  async save(handler: BaseHandler, file: File | undefined): Promise<string | undefined> {
    if (!file) return undefined;
    if (!("path" in file)) throw new TypeError("An ImageFolder takes a file that was uploaded.");
    const extension = await imageExtension(file);
    if (!extension) throw new HttpError(400, "The file is not a PNG, JPEG, GIF, WebP or AVIF image.");

    const db = handler.inject(this.#database);
    const name = `${crypto.randomUUID()}.${extension}`;
    await saveUpload(file as Upload, join(this.dir, name));
    afterRollback(db, () => this.#delete(name));
    return name;
  }

  /** Saves the file and removes the old one. With no file it gives `undefined`, which an update skips. */
  async replace(
    handler: BaseHandler,
    old: string | null,
    file: File | undefined,
  ): Promise<string | undefined> {
    const name = await this.save(handler, file);
    if (name) this.remove(handler, old);
    return name;
  }

  /** Deletes a file once the request has committed. */
  remove(handler: BaseHandler, name: string | null | undefined): void {
    if (!name) return;
    if (name !== basename(name)) throw new TypeError(`${JSON.stringify(name)} is not the name of an image.`);
    afterCommit(handler.inject(this.#database), () => this.#delete(name));
  }

  #delete(name: string): Promise<void> {
    return rm(join(this.dir, name), { force: true });
  }
}
