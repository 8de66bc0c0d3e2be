import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { refuseEmptyPath } from "../../support/empty-path.js";
import type { FileName } from "./locate.js";

// What a client's path may never reach, however the folders were arranged. It holds for the whole process.

const privateFiles = new Set<string>();
const guardedFolders = new Map<string, (name: string) => boolean>();

/** Keeps a file out of every folder that this process serves. Its folder must exist, but the file need not. */
export function neverServe(file: string): void {
  refuseEmptyPath(file, "neverServe: the file");
  privateFiles.add(
    existsSync(file) ? realpathSync.native(file) : join(realpathSync.native(dirname(file)), basename(file)),
  );
}

export function isNeverServed(realPath: string): boolean {
  return privateFiles.has(realPath);
}

/** Has `sendFile` with this folder as its `root` give only the files whose names `isServed` accepts. */
export function serveOnly(root: string, isServed: (name: string) => boolean): void {
  refuseEmptyPath(root, "serveOnly: the folder");
  guardedFolders.set(resolve(root), isServed);
}

export function isWithheld({ root, name }: FileName): boolean {
  return root !== undefined && guardedFolders.get(root)?.(name) === false;
}
