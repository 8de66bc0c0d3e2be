import { existsSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { inspect } from "node:util";
import { App, InjectionError, type Config } from "../src/index.js";
import { ConfigError, errorCode } from "../src/support/errors.js";
import { escapeControls } from "../src/support/escape.js";
import {
  configFileIn,
  findConfigFile,
  readConfigFile,
  readEnvFile,
  type OnUnset,
  type Settings,
} from "../src/tooling.js";

export const DEFAULT_PROJECT = "kwiscale-app";
export const DEFAULT_HANDLERS = "handlers";

/** Every command's options. */
export interface Options {
  project?: string;
  handlers?: string;
  config?: string;
  listen?: string;
  workers?: number;
  include?: string[];
  json?: boolean;
  framework?: string;
  websocket?: boolean;
  template?: boolean;
  /** For `new app` the kind of database, and elsewhere the name of one. */
  database?: string;
  private?: boolean;
  empty?: boolean;
  rename?: string[];
  drop?: string[];
  keep?: string[];
  set?: string[];
  /** For `jobs`. */
  failed?: boolean;
  limit?: number;
}

export function projectDir({ config, project }: Options): string {
  if (config) return dirname(resolve(project ?? ".", config));
  if (project) return resolve(project);
  for (let dir = process.cwd(); dir !== dirname(dir); dir = dirname(dir)) if (configFileIn(dir)) return dir;
  return existsSync(DEFAULT_PROJECT) ? resolve(DEFAULT_PROJECT) : process.cwd();
}

export function configFile(options: Options): string {
  return findConfigFile(
    options.config ? resolve(options.project || ".", options.config) : projectDir(options),
  );
}

/** By its name alone, since only the app's own code knows their folder. */
export function isMigration(file: string): boolean {
  return /^\d+_.*\.sql$/i.test(basename(file));
}

/** Also puts `.env` into the environment, for the app's own code to read. */
export function readSettings(options: Options, overrides: Config = {}, onUnset?: OnUnset): Settings {
  const file = configFile(options);
  for (const [name, value] of Object.entries(readEnvFile(dirname(file)))) process.env[name] ??= value;
  const handlers = options.handlers ? resolve(dirname(file), options.handlers) : undefined;
  return readConfigFile(file, { handlers, ...overrides }, undefined, onUnset);
}

export async function loadApp(options: Options, overrides?: Config, onUnset?: OnUnset): Promise<App> {
  const app = new App(readSettings(options, overrides, onUnset) as Config);
  await app.internals.service.loading;
  return app;
}

/** The files and folders from which an app in the folder `root` loads its own code. */
export function configuredModulePaths(app: App, root: string): string[] {
  const { config, helpersFile } = app.internals.settings;
  return [config.setup ?? [], config.handlers ?? join(root, DEFAULT_HANDLERS), helpersFile ?? []].flat();
}

export function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Prints what `work` gives and exits. What the app itself prints goes to stderr, so the output can be piped. */
export async function printAndExit(work: () => Promise<string>): Promise<void> {
  const print = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  const text = await work();
  // A reader such as `head` may have gone.
  process.stdout.on("error", () => process.exit());
  print(`${text}\n`, () => process.exit());
}

/** One line for a user's mistake, and the stack for anything else. */
export function describeError(error: unknown): string {
  const isSystemError = /^E[A-Z]+$/.test(errorCode(error) ?? "");
  if (error instanceof ConfigError || error instanceof InjectionError || isSystemError)
    return escapeControls((error as Error).message);
  return error instanceof Error && error.name === "TransformError" ? error.message : inspect(error);
}

/** For messages. */
export function shown(path: string): string {
  return relative(process.cwd(), path) || ".";
}

/** The specifier that a module in the folder `from` imports a file by. */
export function specifier(from: string, file: string): string {
  const path = relative(from, file)
    .replaceAll(sep, "/")
    .replace(/\.([cm]?)tsx?$/, ".$1js");
  return path.startsWith("../") ? path : `./${path}`;
}
