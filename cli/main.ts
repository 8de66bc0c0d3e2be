#!/usr/bin/env node
import { realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { findPackage } from "../src/support/lazy.js";
import { PACKAGE_DIR } from "../src/support/package-dir.js";
import { buildProgram, prepareArguments } from "./program.js";
import { describeError, projectDir, type Options } from "./project.js";

const program = buildProgram();

// Handlers extend the classes of the project's own copy of kwiscale, so that copy must be the one that runs them.
program.hook("preAction", async (_program, command) => {
  const isGenerator = command.parent!.name() === "new" && command.name() !== "migration";
  if (isGenerator || ["completion", "__complete"].includes(command.name())) return;
  const manifest = findPackage("kwiscale/package.json", projectDir(command.optsWithGlobals<Options>()));
  if (!manifest || realpathSync(dirname(manifest)) === realpathSync(PACKAGE_DIR)) return;
  await import(pathToFileURL(join(dirname(manifest), "dist/cli/main.js")).href);
  throw new HandedOver();
});

class HandedOver extends Error {}

try {
  await program.parseAsync(prepareArguments(process.argv));
} catch (error) {
  if (!(error instanceof HandedOver)) {
    console.error(`kwiscale: ${describeError(error)}`);
    // What the app's setup has opened would keep the process alive.
    process.exit(1);
  }
}
