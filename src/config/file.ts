import { existsSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { refuseEmptyPath } from "../support/empty-path.js";
import { ConfigError } from "../support/errors.js";
import { isRecord } from "../support/json.js";
import { readTextFile } from "../support/text.js";
import { readEnvFile } from "./env-file.js";
import { interpolate, type OnUnset } from "./environment.js";
import { looseKey, type KeyPath, type Origin } from "../support/readers.js";
import { Settings } from "./settings.js";
import type { Config } from "./types.js";
import { keyLocator, parseYaml } from "./yaml.js";

const DEFAULT_NAMES = ["kwiscale.yaml", "kwiscale.yml"];

/** The configuration file of a folder, if it has one. */
export function configFileIn(dir: string): string | undefined {
  return DEFAULT_NAMES.map((name) => resolve(dir, name)).find((file) => existsSync(file));
}

/** Takes a file, or a folder to look in. */
export function findConfigFile(path = "."): string {
  refuseEmptyPath(path, "The configuration file");
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new ConfigError(`The configuration file ${resolve(path)} does not exist.`);
  const file = stats.isDirectory() ? configFileIn(path) : resolve(path);
  if (!file) throw new ConfigError(`There is no ${DEFAULT_NAMES.join(" or ")} in ${resolve(path)}.`);
  return file;
}

/** With `only`, the other sections are left out, and the variables that they use need not be set. */
export function readConfigFile(
  path?: string,
  overrides?: Config,
  only?: (keyof Config)[],
  onUnset?: OnUnset,
): Settings {
  const file = findConfigFile(path);
  const text = readTextFile(file);
  const emptyVariables = new Map<string, string>();
  const noteEmpty = (keys: KeyPath, variable: string): void =>
    void emptyVariables.set(keys.join("."), variable);
  const origin: Origin = {
    dir: dirname(file),
    locate: keyLocator(text, file),
    emptyVariableAt: (keys) => emptyVariables.get(keys.join(".")),
  };
  const environment = { ...readEnvFile(origin.dir), ...process.env };
  const all = parseYaml(text, file);
  const isWanted = ([key]: [string, unknown]): boolean => only!.map(looseKey).includes(looseKey(key));
  const wanted = only && isRecord(all) ? Object.fromEntries(Object.entries(all).filter(isWanted)) : all;
  return new Settings(interpolate(wanted, environment, origin, noteEmpty, onUnset), origin, overrides);
}
