import { readdirSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./files.js";

/** The TypeScript files below a folder of the checkout, by their paths from its root. */
export const sourcesIn = (dir) =>
  readdirSync(join(ROOT, dir), { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => join(dir, name));
