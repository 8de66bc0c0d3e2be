import { tmpdir } from "node:os";
import { basename, join, resolve, sep } from "node:path";
import { ConfigError, HttpError, type App, type BaseHandler, type Upload } from "../../../index.js";
import { serveOnly, type Key } from "../../../plugin/index.js";
import { firstOwnFrame } from "../../../support/stack.js";
import { imageChangesOf, openProvided } from "../provide.js";
import { isDatabaseFile } from "../sqlite/files.js";
import type { ImageChanges } from "./changes.js";
import { imageExtension } from "./formats.js";
import { hasOriginal, isImageName, isStoredName } from "./names.js";
import { foldersOf, sweepAll } from "./sweep.js";

/**
 * Keeps uploaded images, whose files come and go with the transactions of a database.
 *
 * @example export const images = new ImageFolder("data/uploads", Db);
 */
export class ImageFolder {
  /** The folder's whole path. With it as `root`, `sendFile` gives stored images and nothing else. */
  readonly dir: string;
  readonly #database: Key<object>;

  constructor(dir: string, database: Key<object>) {
    if (typeof dir !== "string" || dir.trim() === "")
      throw new ConfigError(
        'An ImageFolder was given an empty path. Set UPLOADS, or write "||" for "??" to fall back from an empty variable.',
        firstOwnFrame(new Error()),
      );
    this.dir = resolve(dir);
    this.#database = database;
    foldersOf(database).add(this.dir);
    serveOnly(this.dir, (name) => isStoredName(name) || (isImageName(name) && hasOriginal(this.dir, name)));
  }

  /** Stores an upload under a random name, and gives that name. It is deleted unless the request commits. */
  async save(handler: BaseHandler, file: File | undefined): Promise<string | undefined> {
    if (!file) return undefined;
    if (!("path" in file)) throw new TypeError("An ImageFolder takes a file that was uploaded.");
    const extension = await imageExtension(file);
    if (!extension) throw new HttpError(400, "The file is not a PNG, JPEG, GIF, WebP or AVIF image.");

    const name = `${crypto.randomUUID()}.${extension}`;
    await this.#changesOf(handler).add(this.dir, name, (file as Upload).path);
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

  /** Deletes a file once the request, or the job, has committed. */
  remove(handler: Pick<BaseHandler, "inject">, name: string | null | undefined): void {
    // The folder may hold the database too.
    if (name && (name !== basename(name) || isDatabaseFile(join(this.dir, name))))
      throw new TypeError(`${JSON.stringify(name)} is not the name of an image.`);
    const changes = this.#changesOf(handler);
    changes.expectOverwrite(this.dir);
    if (name) changes.remove(this.dir, name);
  }

  /**
   * Deletes every stored image whose name is nowhere in the database, and gives their names. It reads all tables.
   *
   * @example const deleted = await images.sweep(app);
   */
  async sweep(app: App): Promise<string[]> {
    const { database } = await openProvided(app, this.#database);
    if (database.isTemporary && !this.dir.startsWith(resolve(tmpdir()) + sep))
      throw new ConfigError(
        `A test's database names none of the images in ${this.dir}. Give it a temporary folder.`,
      );
    return sweepAll(database.store, this.dir);
  }

  #changesOf(handler: Pick<BaseHandler, "inject">): ImageChanges {
    return imageChangesOf(handler.inject(this.#database));
  }
}
