import { existsSync, readdirSync } from "node:fs";
import { isMigration } from "../project.js";

/** The file name of the next migration in a folder. `skipped` counts those that are about to be written. */
export function nextMigration(dir: string, name: string, skipped = 0): string {
  const files = existsSync(dir) ? readdirSync(dir).filter(isMigration) : [];
  const last = Math.max(0, ...files.map((file) => Number.parseInt(file)));
  return `${String(last + skipped + 1).padStart(4, "0")}_${name}.sql`;
}
