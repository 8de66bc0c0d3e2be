import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { linkPackages, ROOT } from "./files.js";

/** Stands in for `npm install` in a generated app, with this checkout's packages. */
export function installLinks(dir) {
  linkPackages(dir);
  for (const name of ["@libsql", "@photostructure", "drizzle-orm", "nodemailer", "typescript"])
    symlinkSync(join(ROOT, "node_modules", name), join(dir, "node_modules", name));
  return dir;
}
