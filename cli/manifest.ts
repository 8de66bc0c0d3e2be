import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_DIR } from "../src/support/package-dir.js";

export const manifest = JSON.parse(readFileSync(join(PACKAGE_DIR, "package.json"), "utf8")) as {
  version: string;
  scripts?: unknown;
  devDependencies: Record<string, string>;
};
