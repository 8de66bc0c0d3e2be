import { isBlank } from "../support/empty-path.js";
import { isRecord } from "../support/json.js";
import type { Environment } from "./env-file.js";
import { configError, type KeyPath, type Origin } from "../support/readers.js";
import { MAX_VALUES } from "./yaml.js";

/** Gives what stands in for a value that needs a variable that is not set, or throws `error`. */
export type OnUnset = (path: KeyPath, error: Error) => unknown;

const TOKEN = /\$\$\{|\$\{(?:(\w+)(\}|:-))?|\}|\$|[^$}]+/g;
const MALFORMED = 'has a "${" that is not ${NAME} or ${NAME:-default}. Write "$${" for the text itself.';
const MAX_TEXT = 16 * 2 ** 20;
const MAX_DEPTH = 100;

/** Copies a parsed file with `${NAME}` filled in. It is bounded, because aliases can repeat and can loop. */
export function interpolate(
  root: unknown,
  environment: Environment,
  origin: Origin,
  onEmpty: (path: KeyPath, variable: string) => void,
  onUnset?: OnUnset,
): unknown {
  let values = 0;
  let characters = 0;

  function fill(text: string, path: KeyPath): unknown {
    const filled = fillText(text, environment, (variable) => onEmpty(path, variable));
    if (typeof filled === "string") return filled;
    if (!filled) throw configError(path, origin, MALFORMED);
    const error = configError(
      path,
      origin,
      `needs the variable ${filled.unset}. Set it in the environment or in .env.`,
    );
    if (!onUnset) throw error;
    return onUnset(path, error);
  }

  function copy(value: unknown, path: KeyPath): unknown {
    if (typeof value === "string") characters += value.length;
    if (++values > MAX_VALUES || characters > MAX_TEXT || path.length > MAX_DEPTH) {
      throw configError(path.slice(0, 2), origin, "is too large or too deep once its aliases are expanded.");
    }
    if (typeof value === "string") return value.includes("${") ? fill(value, path) : value;
    if (Array.isArray(value)) return value.map((item, index) => copy(item, [...path, index]));
    if (!isRecord(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item, [...path, key])]));
  }

  return copy(root, []);
}

/** Undefined if the text is malformed. A default that is not used needs none of its variables. */
function fillText(
  text: string,
  environment: Environment,
  onEmpty: (variable: string) => void,
): string | { unset: string } | undefined {
  /** For each open brace, what its "}" prints, and whether the text before it was in use. */
  const open: { closing: string; wasUsed: boolean }[] = [];
  let isUsed = true;
  let result = "";
  let unset: string | undefined;

  for (const { 0: token, 1: name, 2: ending, index } of text.matchAll(TOKEN)) {
    if (token === "${") return undefined;
    if (name !== undefined) {
      const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
      if (isUsed) result += value ?? "";
      const takesDefault = ending === ":-" && !value && text[index + token.length] !== "}";
      if (isUsed && !takesDefault && isBlank(value ?? "")) onEmpty(name);
      if (ending === ":-") {
        open.push({ closing: "", wasUsed: isUsed });
        isUsed &&= !value;
      } else if (isUsed && value === undefined) unset ??= name;
    } else if (token === "}" && open.length > 0) {
      const { closing, wasUsed } = open.pop()!;
      if (isUsed) result += closing;
      isUsed = wasUsed;
    } else {
      if (token === "$${" && open.length > 0) open.push({ closing: "}", wasUsed: isUsed });
      if (isUsed) result += token === "$${" ? "${" : token;
    }
  }
  if (open.length > 0) return undefined;
  return unset === undefined ? result : { unset };
}
