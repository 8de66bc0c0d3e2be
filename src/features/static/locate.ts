import { realpathSync, statSync, type Stats } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { errorCode } from "../../support/errors.js";
import { isNeverServed } from "./restrictions.js";

/** A file, or with `root`, a relative name that may not leave that folder. */
export interface FileName {
  root?: string;
  name: string;
}

export interface Located {
  path: string;
  stats: Stats;
}

const ABSENT = new Set(["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP", "EACCES", "ERR_INVALID_ARG_VALUE"]);

/** Under a root, no dotfile but .well-known, which also rules out "..". */
function allowedPath(root: string | undefined, name: string): string | undefined {
  if (root === undefined) return name;
  const isHidden = name
    .split(/[/\\]/)
    .some((segment) => segment.startsWith(".") && segment !== ".well-known");
  return isHidden ? undefined : join(root, name);
}

function isServed(realRoot: string, realPath: string): boolean {
  return realPath.startsWith(realRoot.endsWith(sep) ? realRoot : realRoot + sep) && !isNeverServed(realPath);
}

export function absentOrThrow(error: unknown): undefined {
  if (!ABSENT.has(errorCode(error) ?? "")) throw error;
}

/** Undefined for anything but a regular file. A symbolic link counts only if it stays inside the root. */
export async function locate({ root, name }: FileName): Promise<Located | undefined> {
  const path = allowedPath(root, name);
  if (path === undefined) return undefined;
  try {
    if (root !== undefined && !isServed(...(await Promise.all([realpath(root), realpath(path)]))))
      return undefined;
    const stats = await stat(path);
    return stats.isFile() ? { path, stats } : undefined;
  } catch (error) {
    return absentOrThrow(error);
  }
}

export function locateSync({ root, name }: FileName): Located | undefined {
  const path = allowedPath(root, name);
  if (path === undefined) return undefined;
  try {
    if (root !== undefined && !isServed(realpathSync.native(root), realpathSync.native(path)))
      return undefined;
    const stats = statSync(path);
    return stats.isFile() ? { path, stats } : undefined;
  } catch (error) {
    return absentOrThrow(error);
  }
}
