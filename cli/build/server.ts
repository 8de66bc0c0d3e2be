import { constants } from "node:os";
import { join } from "node:path";
import { useBundledPackages, type PackageLoaders } from "../../src/support/lazy.js";
import { useBundledModules, useParsedYaml, type ModuleLoader, type ParsedYaml } from "../../src/tooling.js";
import type { Advisory } from "../advisories/find.js";
import { describeError, type Options } from "../project.js";
import { readCommand } from "./commands.js";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** What app.mjs holds. */
interface Build {
  options: Options;
  config: ParsedYaml | undefined;
  /** By their paths in the project. */
  modules: Record<string, ModuleLoader>;
  packages: PackageLoaders;
  advisories: Advisory[];
}

/** What a build's server.mjs runs. */
export async function serveBuild(
  dir: string,
  { options, config, modules, packages, advisories }: Build,
): Promise<void> {
  // PID 1 ignores a signal that it has no listener for, and the start can be long.
  const abort = (signal: NodeJS.Signals): never => process.exit(128 + constants.signals[signal]);
  for (const signal of SIGNALS) process.on(signal, abort);
  try {
    useParsedYaml(config);
    useBundledPackages(packages);
    useBundledModules(new Map(Object.entries(modules).map(([name, load]) => [join(dir, name), load])));
    await readCommand(process.argv.slice(2), { ...options, project: dir }, advisories)();
  } catch (error) {
    console.error(`kwiscale: ${describeError(error)}`);
    process.exit(1);
  }
  for (const signal of SIGNALS) process.off(signal, abort);
}
