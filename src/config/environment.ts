import { existsSync } from "node:fs";
import { join } from "node:path";
import { ConfigError } from "../support/errors.js";
import { isRecord } from "../support/json.js";
import { readTextFile } from "../support/text.js";
import { configError, type KeyPath, type Origin } from "./setting.js";

export type Environment = Record<string, string | undefined>;

const ASSIGNMENT =
  /[ \t]*(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*(?:(["'`])([^]*?)\2[ \t]*(?:#.*)?|(?!["'`])(.*))(?:\n|$)/y;
const BLANK = /[ \t]*(?:#.*)?(?:\n|$)/y;

/**
 * The variables of the `.env` in a folder. Node's own parser skips a line that it cannot read or joins it
 * to the next, and cuts a secret short at a "#".
 */
export function readEnvFile(dir: string): Environment {
  const file = join(dir, ".env");
  if (!existsSync(file)) return {};
  const text = readTextFile(file);
  const variables = new Map<string, string>();
  for (let at = 0; at < text.length;) {
    BLANK.lastIndex = ASSIGNMENT.lastIndex = at;
    const found = BLANK.exec(text) ?? ASSIGNMENT.exec(text);
    if (!found) {
      const line = text.slice(0, at).split("\n").length;
      throw new ConfigError("This line must read NAME=value, with any quote closed.", { file, line });
    }
    const [whole, name, quote, quoted = "", bare = ""] = found;
    const value =
      quote === '"'
        ? quoted.replaceAll("\\n", "\n")
        : quote
          ? quoted
          : bare.replace(/(?:^|\s)#.*/, "").trim();
    if (name) variables.set(name, value);
    at += whole.length;
  }
  return Object.fromEntries(variables);
}

const VARIABLE = /\$\$\{|\$\{(?:(\w+)(?::-([^}]*))?\})?/g;
const MAX_VALUES = 200_000;
const MAX_TEXT = 16 * 2 ** 20;
const MAX_DEPTH = 100;

/** Copies a parsed file with `${NAME}` filled in. It is bounded, because aliases can repeat and can loop. */
export function interpolate(root: unknown, environment: Environment, origin: Origin): unknown {
  let values = 0;
  let characters = 0;

  function fill(text: string, path: KeyPath): string {
    return text.replace(VARIABLE, (whole, name?: string, fallback?: string) => {
      if (whole === "$${") return "${";
      if (!name)
        throw configError(
          path,
          origin,
          'has a "${" that is not ${NAME} or ${NAME:-default}. Write "$${" for the text itself.',
        );
      const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
      if (fallback !== undefined) return value || fallback;
      if (value !== undefined) return value;
      throw configError(path, origin, `needs the variable ${name}. Set it in the environment or in .env.`);
    });
  }

  function copy(value: unknown, path: KeyPath): unknown {
    if (typeof value === "string") characters += value.length;
    if (++values > MAX_VALUES || characters > MAX_TEXT || path.length > MAX_DEPTH) {
      throw configError(path.slice(0, 2), origin, "is too large or too deep once its aliases are expanded.");
    }
    if (typeof value === "string") return fill(value, path);
    if (Array.isArray(value)) return value.map((item, index) => copy(item, [...path, index]));
    if (!isRecord(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item, [...path, key])]));
  }

  return copy(root, []);
}
