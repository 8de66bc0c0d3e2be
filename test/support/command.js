import { chmodSync } from "node:fs";
import { join } from "node:path";
import { writeFiles } from "./files.js";
import { CLI } from "./programs.js";

/** Lets npm and npx find this checkout's `kwiscale` in a project. */
export function linkCommand(dir) {
  const command = "node_modules/.bin/kwiscale";
  writeFiles(dir, { [command]: `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n` });
  chmodSync(join(dir, command), 0o755);
}
