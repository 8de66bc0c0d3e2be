import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import type { Dialect } from "../../src/tooling.js";

/** The text of each file in a folder of cli/stubs, by its path in that folder. `postgres/` has what differs there. */
export function readStubs(folder: string, dialect: Dialect = "sqlite"): Map<string, string> {
  return new Map([...filesIn(folder), ...(dialect === "postgres" ? filesIn(`postgres/${folder}`) : [])]);
}

function filesIn(folder: string): [path: string, text: string][] {
  const dir = join(PACKAGE_DIR, "dist/cli/stubs", folder);
  return (existsSync(dir) ? readdirSync(dir, { recursive: true, encoding: "utf8" }) : [])
    .sort()
    .filter((path) => statSync(join(dir, path)).isFile())
    .map((path) => [path.replaceAll(sep, "/"), readFileSync(join(dir, path), "utf8")]);
}
