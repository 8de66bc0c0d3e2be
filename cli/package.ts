import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** This copy of kwiscale. The CLI runs from its dist/cli. */
export const PACKAGE_DIR = fileURLToPath(new URL("../..", import.meta.url));

export const manifest = JSON.parse(readFileSync(join(PACKAGE_DIR, "package.json"), "utf8")) as {
  version: string;
  scripts?: unknown;
  devDependencies: Record<string, string>;
};
