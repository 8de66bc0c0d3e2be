import { constants } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { ConfigError, toError } from "../../src/support/errors.js";
import { useBundledPackages, type PackageLoaders } from "../../src/support/lazy.js";
import { useBundledModules, useParsedYaml, type ModuleLoader, type ParsedYaml } from "../../src/tooling.js";
import type { Advisory } from "../advisories/find.js";
import { describeError, type Options } from "../project.js";
import db, { isTask, type Task } from "../commands/db.js";
import serve from "../commands/serve.js";

const USAGE =
  "Usage: node server.mjs [--listen ADDRESS] [--workers COUNT], or node server.mjs db status|migrate|backup FILE|reset";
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
    const { task, file, ...given } = readArguments();
    if (task) await db({ ...options, ...given, project: dir }, task, file);
    else await serve({ ...options, ...given, project: dir }, advisories);
  } catch (error) {
    console.error(`kwiscale: ${describeError(error)}`);
    process.exit(1);
  }
  for (const signal of SIGNALS) process.off(signal, abort);
}

function readArguments(): Options & { task?: Task; file?: string } {
  try {
    if (process.argv[2] === "db") {
      const { values, positionals } = parseArgs({
        options: { database: { type: "string" } },
        allowPositionals: true,
      });
      const [, task, ...files] = positionals;
      if (!isTask(task) || files.length !== (task === "backup" ? 1 : 0))
        throw new Error("This is no db command");
      return { ...values, task, file: files[0] };
    }
    const { listen, workers } = parseArgs({
      options: { listen: { type: "string" }, workers: { type: "string" } },
    }).values;
    if (workers !== undefined && !/^[1-9]\d{0,2}$/.test(workers))
      throw new Error("--workers must be a whole number from 1 to 999");
    return { listen, workers: workers === undefined ? undefined : Number(workers) };
  } catch (error) {
    throw new ConfigError(`${toError(error).message}. ${USAGE}`);
  }
}
