import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";

/** The text of each file in a folder of cli/stubs, by its path in that folder. */
export function readStubs(folder: string): Map<string, string> {
  const dir = join(PACKAGE_DIR, "dist/cli/stubs", folder);
  const files = readdirSync(dir, { recursive: true, encoding: "utf8" })
    .sort()
    .filter((path) => statSync(join(dir, path)).isFile());
  return new Map(files.map((path) => [path.replaceAll(sep, "/"), readFileSync(join(dir, path), "utf8")]));
}
