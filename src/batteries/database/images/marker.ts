import { createHash, randomBytes } from "node:crypto";
import { existsSync, readlinkSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { errorCode } from "../../../support/errors.js";
import { lazy } from "../../../support/lazy.js";
import { STORED_NAME } from "./names.js";

/** `.<image>.<machine>-<process>.<random>.pending`, or `none` for the owner once a sweep may have it. */
const MARKER = new RegExp(`^\\.(${STORED_NAME})\\.(?:none|([\\da-f]+)-(\\d+))\\.[\\da-f]+\\.pending$`);
/** A process on another machine cannot be asked whether it lives, so its markers are believed for this long. */
const LONGEST_LIFE = 3_600_000;

/** Names this machine and its namespace of process ids. */
const machine = lazy(() => {
  const namespace = existsSync("/proc/self/ns/pid") ? readlinkSync("/proc/self/ns/pid") : "";
  return createHash("sha256")
    .update(hostname() + namespace)
    .digest("hex")
    .slice(0, 12);
});
const own = new Set<string>();

/** An empty file beside an image, which says that a transaction is deciding whether the image stays. */
export class Marker {
  static create(dir: string, image: string): Marker {
    const marker = new Marker(dir, image, nameFor(image, `${machine()}-${process.pid}`));
    writeFileSync(marker.#path, "");
    own.add(marker.#name);
    return marker;
  }

  /** Undefined for a file that is no marker. */
  static parse(dir: string, name: string): Marker | undefined {
    const image = MARKER.exec(name)?.[1];
    return image === undefined ? undefined : new Marker(dir, image, name);
  }

  readonly dir: string;
  readonly image: string;
  #name: string;

  constructor(dir: string, image: string, name: string) {
    this.dir = dir;
    this.image = image;
    this.#name = name;
  }

  get #path(): string {
    return join(this.dir, this.#name);
  }

  /** False once a sweep has taken it. */
  get exists(): boolean {
    return existsSync(this.#path);
  }

  /** Whether its process is gone, or has given it up. */
  get isStale(): boolean {
    if (own.has(this.#name)) return false;
    const [, , where, pid] = MARKER.exec(this.#name)!;
    if (!where || (where === machine() && (Number(pid) === process.pid || !isRunning(Number(pid)))))
      return true;
    return Date.now() - (statSync(this.#path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity) > LONGEST_LIFE;
  }

  /** Hands it to the sweeps. Gives false if it is no longer there. */
  disown(): boolean {
    const from = this.#path;
    own.delete(this.#name);
    this.#name = nameFor(this.image, "none");
    try {
      renameSync(from, this.#path);
      return true;
    } catch (error) {
      if (errorCode(error) !== "ENOENT") throw error;
      return false;
    }
  }

  /** The image stays. */
  remove(): void {
    own.delete(this.#name);
    rmSync(this.#path, { force: true });
  }

  /** The image goes. */
  removeWithImage(): void {
    own.delete(this.#name);
    rmSync(join(this.dir, this.image), { force: true });
    this.remove();
  }
}

function nameFor(image: string, owner: string): string {
  return `.${image}.${owner}.${randomBytes(4).toString("hex")}.pending`;
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) !== "ESRCH";
  }
}
