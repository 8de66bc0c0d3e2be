import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";

export const ROOT = resolve(import.meta.dirname, "../..");

const run = (command, args, cwd) => execFileSync(command, args, { cwd, stdio: ["ignore", "pipe", "pipe"] });

/** Puts a release's files into an empty folder, with the history that its own tests may ask for. */
export function checkOut(release, dir) {
  try {
    run("git", ["clone", "--quiet", "--shared", "--no-checkout", ROOT, dir]);
    run("git", ["checkout", "--quiet", "--detach", release], dir);
  } catch (cause) {
    throw new Error(
      `Release ${release} is not in this checkout's history. In a shallow clone, run: git fetch --unshallow`,
      { cause },
    );
  }
}

/** The folder of a release, built from its own lockfile. It is kept in .releases/, since a commit never changes. */
export function builtRelease(release) {
  const dir = join(ROOT, ".releases", release);
  if (existsSync(dir)) return dir;
  mkdirSync(join(ROOT, ".releases"), { recursive: true });
  const partial = mkdtempSync(`${dir}-`);
  try {
    checkOut(release, partial);
    run("npm", ["run", "setup"], partial);
    // Another test may have built it meanwhile.
    if (!existsSync(dir)) renameSync(partial, dir);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return dir;
}
