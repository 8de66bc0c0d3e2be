import { readdirSync, statSync, watch, type FSWatcher } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { errorCode, toError } from "../../src/support/errors.js";
import { isBuild, type ResolvedConfig } from "../../src/tooling.js";
import { isMigration, unlessUnreadable } from "../project.js";

/** "code" needs a restart, and "page" only a reload. */
export type Change = "code" | "page";

/** Editors save in several steps, and people save several files at once. */
const QUIET_TIME = 200;
const CODE = /(?<!\.d|\.test|\.spec)\.(?:[cm]?[jt]sx?|json|ya?ml)$|^\.env$/;

/** Watches folder by folder: on Linux, Node's recursive watch would take in all of node_modules. */
export class ProjectWatcher {
  /** Says which folders hold pages. */
  config: ResolvedConfig | undefined;
  readonly #configFile: string;
  readonly #onChange: (change: Change) => void;
  readonly #watchers = new Map<string, FSWatcher>();
  #pending: Change | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(configFile: string, onChange: (change: Change) => void) {
    this.#configFile = configFile;
    this.#onChange = onChange;
    this.add(dirname(configFile));
  }

  /** Takes a folder, or a file in one. Gives the files that were not watched before. */
  add(path: string): string[] {
    try {
      const dir = statSync(path).isDirectory() ? path : dirname(path);
      if (this.#watchers.has(dir) || basename(dir) === ".env" || isBuild(dir)) return [];
      const watcher = watch(
        dir,
        (event, name) => name && !isIgnored(name) && this.#onEvent(join(dir, name), event === "rename"),
      );
      watcher.on("error", () => this.#forget(dir));
      this.#watchers.set(dir, watcher);
      return readdirSync(dir, { withFileTypes: true })
        .filter(({ name }) => !isIgnored(name))
        .flatMap((entry) => (entry.isDirectory() ? this.add(join(dir, entry.name)) : join(dir, entry.name)));
    } catch (error) {
      if (errorCode(error) !== "ENOENT")
        console.error(`kwiscale: ${path} cannot be watched: ${toError(error).message}`);
      return [];
    }
  }

  #onEvent(path: string, cameOrWent: boolean): void {
    // A build's folder is watched if it was seen while still empty.
    if (isBuild(dirname(path))) return void this.#forget(dirname(path));
    // A folder that is made anew is another folder, and a moved one brings files with it.
    if (cameOrWent && this.#forget(path)) this.#note(this.#isPage(path + sep) ? "page" : "code");
    for (const file of [path, ...(cameOrWent ? this.add(path) : [])]) this.#note(this.#kindOf(file));
  }

  #forget(dir: string): boolean {
    const below = [...this.#watchers].filter(([other]) => (other + sep).startsWith(dir + sep));
    for (const [other, watcher] of below) {
      watcher.close();
      this.#watchers.delete(other);
    }
    return below.length > 0;
  }

  #note(change: Change | undefined): void {
    if (!change) return;
    if (this.#pending !== "code") this.#pending = change;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#onChange(this.#pending!);
      this.#pending = undefined;
    }, QUIET_TIME);
  }

  /** Undefined for a file such as a database or an upload, which the app itself writes. */
  #kindOf(path: string): Change | undefined {
    if (path === this.#configFile) return "code";
    if (this.#isPage(path)) return "page";
    if (CODE.test(basename(path))) return "code";
    // Editors make a file before they write it.
    if (isMigration(path)) return unlessUnreadable(() => statSync(path).size) === 0 ? undefined : "code";
    return /\.(?:css|html|eta|njk)$/.test(path) ? "page" : undefined;
  }

  #isPage(path: string): boolean {
    const folders = [this.config?.staticDir, this.config?.template.dir];
    return folders.some(
      (folder) => folder && path.startsWith(folder + sep) && !this.#configFile.startsWith(folder + sep),
    );
  }
}

function isIgnored(name: string): boolean {
  return name === "node_modules" || (name.startsWith(".") && name !== ".env");
}
