import { basename, resolve } from "node:path";
import { decodeSegments } from "../../core/routing/tree.js";
import { encodePath } from "../../core/routing/url.js";
import { refuseEmptyPath } from "../../support/empty-path.js";
import { ConfigError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import type { MaybePromise } from "../../support/maybe.js";
import { FileIndex, RECHECK_AFTER, type FileEntry } from "./file-index.js";
import type { FileName } from "./locate.js";
import { Precompressed } from "./precompressed.js";
import { isWithheld } from "./restrictions.js";

const MAX_RECENT = 10_000;
/** Go's routers end a folder's prefix with `*filepath` or `{file:.*}`, which goes without saying here. */
const CATCH_ALL = /(?<=^|\/)(?:\*\w*|\{\w+:\.[*+]\})$/;

interface Mount {
  /** Encoded. A folder's ends with a slash. */
  prefix: string;
  path: string;
  isFolder: boolean;
}

/** The folders and single files that an app serves. */
export class Statics {
  readonly mounts: Mount[] = [];
  readonly precompressed: Precompressed;
  readonly #base: string;
  readonly #index = new FileIndex();
  readonly #isCached: () => boolean;
  /** By URL path. */
  readonly #recent = new Map<string, { key: string; until: number }>();

  constructor(isCached: () => boolean, basePath: string, log: Logger) {
    this.#isCached = isCached;
    this.#base = encodePath(basePath);
    this.precompressed = new Precompressed(this.#index, log);
  }

  addFolder(dir: string, prefix?: string): void {
    refuseEmptyPath(dir, "setStatic: the folder");
    prefix ??= basename(resolve(dir));
    this.mounts.push({
      prefix: encodePath(`/${prefix.replace(CATCH_ALL, "")}/`.replace(/\/+/g, "/")),
      path: resolve(dir),
      isFolder: true,
    });
  }

  addFile(urlPath: string, file: string): void {
    if (!urlPath.startsWith("/"))
      throw new ConfigError(`serveFile: the path "${urlPath}" must start with "/".`);
    refuseEmptyPath(file, `serveFile: the file for "${urlPath}"`);
    const prefix = encodePath(urlPath);
    if (this.mounts.some((mount) => !mount.isFolder && mount.prefix === prefix)) {
      throw new ConfigError(`serveFile: "${urlPath}" is served already.`);
    }
    this.mounts.unshift({ prefix, path: resolve(file), isFolder: false });
  }

  /** The length of the longest prefix that covers a path, or -1. */
  claim(urlPath: string): number {
    let longest = -1;
    for (const mount of this.mounts)
      if (covers(mount, urlPath)) longest = Math.max(longest, mount.prefix.length);
    return longest;
  }

  find(urlPath: string): MaybePromise<FileEntry | undefined> {
    return this.#recall(urlPath) ?? this.#lookUp(urlPath);
  }

  /** A file that a handler chose. It may be private and is seldom asked for twice, so only its hash is kept. */
  open(name: FileName): Promise<FileEntry | undefined> {
    return isWithheld(name) ? Promise.resolve(undefined) : this.#index.read({ ...name, keep: false });
  }

  /** The fingerprinted URL of a file in any of the folders, if there is one. */
  url(name: string): string | undefined {
    const relative = encodePath(name.replace(/^\.?\//, ""));
    for (const { prefix, isFolder } of this.mounts) {
      const url = isFolder ? this.fingerprint(prefix + relative) : undefined;
      if (url) return url;
    }
    return undefined;
  }

  /** Takes a path within the app, and gives the URL that a browser asks for. */
  fingerprint(urlPath: string): string | undefined {
    const file = this.#recall(urlPath) ?? this.#lookUpSync(urlPath);
    return file && `${this.#base}${urlPath}?v=${file.hash}`;
  }

  #recall(urlPath: string): FileEntry | undefined {
    const recent = this.#recent.get(urlPath);
    return recent && recent.until > performance.now() ? this.#index.peek(recent.key) : undefined;
  }

  async #lookUp(urlPath: string): Promise<FileEntry | undefined> {
    for (const name of this.#candidates(urlPath)) {
      const file = await this.#index.read({ ...name, keep: this.#isCached() });
      if (file) return this.#note(urlPath, file);
    }
    return undefined;
  }

  #lookUpSync(urlPath: string): FileEntry | undefined {
    for (const name of this.#candidates(urlPath)) {
      const file = this.#index.readSync({ ...name, keep: this.#isCached() });
      if (file) return this.#note(urlPath, file);
    }
    return undefined;
  }

  #note(urlPath: string, file: FileEntry): FileEntry {
    if (this.#recent.size >= MAX_RECENT) this.#recent.clear();
    if (this.#isCached())
      this.#recent.set(urlPath, { key: file.key, until: performance.now() + RECHECK_AFTER });
    return file;
  }

  #candidates(urlPath: string): FileName[] {
    return this.mounts.flatMap((mount): FileName[] => {
      if (!covers(mount, urlPath)) return [];
      if (!mount.isFolder) return [{ name: mount.path }];
      const rest = urlPath.slice(mount.prefix.length - 1);
      const segments = decodeSegments(rest.endsWith("/") ? `${rest}index.html` : rest);
      // One URL for each file, so that a guard or a route on a path cannot be passed by another spelling.
      if (!segments || segments.some((segment) => segment === "" || /[/\\]/.test(segment))) return [];
      return [{ root: mount.path, name: segments.join("/") }];
    });
  }
}

function covers({ prefix, isFolder }: Mount, urlPath: string): boolean {
  return isFolder ? urlPath.startsWith(prefix) : urlPath === prefix;
}
