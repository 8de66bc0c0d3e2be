import type { FileName } from "./locate.js";

// What a client's path may never reach, however the folders were arranged. It holds for the whole process.

const privateFiles = new Set<string>();
const guardedFolders = new Map<string, (name: string) => boolean>();

/** Keeps a file out of every folder that is served. */
export function neverServe(realPath: string): void {
  privateFiles.add(realPath);
}

export function isNeverServed(realPath: string): boolean {
  return privateFiles.has(realPath);
}

/** Has `sendFile` with this `root` give only the files that `isServed` knows by their names. */
export function guardFolder(root: string, isServed: (name: string) => boolean): void {
  guardedFolders.set(root, isServed);
}

export function isWithheld({ root, name }: FileName): boolean {
  return root !== undefined && guardedFolders.get(root)?.(name) === false;
}
