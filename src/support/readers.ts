import { join, resolve, sep } from "node:path";
import { isBlank } from "./empty-path.js";
import { ConfigError, type SourcePosition } from "./errors.js";
import { isRecord } from "./json.js";
import { suggest } from "./suggest.js";
import { parseBoolean, parseNumber } from "./text.js";

// The kinds of value that a configuration holds. Each reads its value and describes it as JSON Schema.

export type KeyPath = readonly (string | number)[];

/** Where a configuration came from. */
export interface Origin {
  /** Paths are relative to it. */
  dir: string;
  /** Only for a file. */
  locate?: (path: KeyPath) => SourcePosition;
  /** The name of a variable that was empty where a value uses it. Only for a file. */
  emptyVariableAt?: (path: KeyPath) => string | undefined;
}

export interface Setting<T> {
  /** Undefined for a key that only code can set. */
  schema: Record<string, unknown> | undefined;
  /** White space alone then counts as no value. */
  isPath?: boolean;
  read(value: unknown, path: KeyPath, origin: Origin): T;
}

/** The message never repeats the value, which could be a secret in the wrong place. */
export function configError(path: KeyPath, origin: Origin, reason: string): ConfigError {
  return new ConfigError(`${path.join(".") || "The configuration"} ${reason}`, origin.locate?.(path));
}

export function looseKey(key: string): string {
  return key.toLowerCase().replace(/[-_]/g, "");
}

export function isAbsent(value: unknown): boolean {
  return value === undefined || value === null || value === "";
}

function isAbsentFor(setting: Setting<unknown>, value: unknown): boolean {
  return isAbsent(value) || (setting.isPath === true && isBlank(value));
}

const VARIABLE = { type: "string", pattern: "\\$\\{" };

/** A value that `parse` converts, or refuses with undefined. */
export function scalar<T>(
  expected: string,
  schema: Setting<T>["schema"],
  parse: (value: unknown, origin: Origin, path: KeyPath) => T | undefined,
): Setting<T> {
  return {
    schema,
    read(value, path, origin) {
      const parsed = isAbsent(value) ? undefined : parse(value, origin, path);
      if (parsed === undefined) throw configError(path, origin, `must be ${expected}.`);
      return parsed;
    },
  };
}

export function text(expected = "text", pattern?: RegExp): Setting<string> {
  return scalar(expected, { type: "string" }, (value) =>
    typeof value === "string" && (pattern?.test(value) ?? true) ? value : undefined,
  );
}

export const flag = scalar(
  "true or false",
  { anyOf: [{ type: "boolean" }, { enum: ["yes", "no", "on", "off"] }, VARIABLE] },
  (value) => (typeof value === "object" ? undefined : parseBoolean(String(value as string))),
);

export const filePath: Setting<string> = {
  ...scalar("a path", { type: "string" }, (value, origin, path) => {
    if (typeof value !== "string" || isBlank(value)) return undefined;
    const written = origin.locate ? value.replaceAll("\\", "/") : value;
    const variable = origin.emptyVariableAt?.(path);
    if (variable !== undefined && holdsApp(written, origin.dir))
      throw configError(
        path,
        origin,
        `names the app's own folder, or one above it, because the variable ${variable} is empty. Give it a value.`,
      );
    return resolve(origin.dir, written);
  }),
  isPath: true,
};

/** As "./${NAME}" and "${NAME}/" do when the variable is empty. */
function holdsApp(written: string, dir: string): boolean {
  const folder = join(resolve(dir, written.replace(/\s*\/\s*/g, "/").trim()), sep);
  return join(dir, sep).startsWith(folder);
}

export function oneOf<const T extends string>(...choices: T[]): Setting<T> {
  return scalar(`one of ${choices.join(", ")}`, { anyOf: [{ enum: choices }, VARIABLE] }, (value) =>
    choices.find((choice) => typeof value === "string" && choice.toLowerCase() === value.toLowerCase()),
  );
}

function quantity(
  expected: string,
  units: Record<string, number>,
  least: number,
  most: number,
): Setting<number> {
  const pattern = `^[\\d.]+ ?(${Object.keys(units).join("|")})$`;
  const schema = { anyOf: [{ type: "integer", minimum: least }, { type: "string", pattern }, VARIABLE] };
  return scalar(expected, schema, (value) => {
    if (typeof value !== "string" && typeof value !== "number") return undefined;
    const [, digits = "", unit = ""] = /^\s*([\d.]+)\s*([a-z]*)\s*$/.exec(String(value).toLowerCase()) ?? [];
    const exact = (parseNumber(digits) ?? NaN) * (Object.hasOwn(units, unit) ? units[unit]! : NaN);
    const amount = unit ? Math.round(exact) : exact;
    return Number.isInteger(amount) && amount >= least && amount <= most ? amount : undefined;
  });
}

const BYTE_UNITS = {
  "": 1,
  b: 1,
  kb: 2 ** 10,
  kib: 2 ** 10,
  mb: 2 ** 20,
  mib: 2 ** 20,
  gb: 2 ** 30,
  gib: 2 ** 30,
};
const DAY = 86_400_000;
const TIME_UNITS = { "": 1, ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: DAY, w: 7 * DAY };

export const count = quantity("a whole number", { "": 1 }, 0, Number.MAX_SAFE_INTEGER);
export const size = quantity(
  'a number of bytes, or a size such as "4mb"',
  BYTE_UNITS,
  1,
  Number.MAX_SAFE_INTEGER,
);
// Node fires a longer timer at once.
export const delay = quantity(
  'milliseconds, or a time such as "30s", up to 24 days',
  TIME_UNITS,
  1,
  24 * DAY,
);
export const lifetime = quantity('a time such as "14d", from "1s" to "3650d"', TIME_UNITS, 1000, 3650 * DAY);

/** The user's own keys and values. */
export const anyMap = scalar("a map of keys to values", { type: "object" }, (value) =>
  isRecord(value) ? value : undefined,
);

/** One item is a list of one. */
export function listOf<T>(item: Setting<T>): Setting<T[]> {
  return {
    schema: { anyOf: [{ type: "array", items: item.schema }, item.schema] },
    read: (value, path, origin) =>
      Array.isArray(value)
        ? value.flatMap((entry, index) =>
            isAbsentFor(item, entry) ? [] : [item.read(entry, [...path, index], origin)],
          )
        : [item.read(value, path, origin)],
  };
}

export function mapOf<T>(item: Setting<T>): Setting<Record<string, T>> {
  return {
    schema: item.schema && { type: "object", additionalProperties: item.schema },
    read: (value, path, origin) =>
      Object.fromEntries(
        Object.entries(anyMap.read(value, path, origin)).map(([key, entry]) => [
          key,
          item.read(entry, [...path, key], origin),
        ]),
      ),
  };
}

/** Reads `first` if `isFirst` says so, and else `second`. */
export function either<A, B>(
  isFirst: (value: unknown) => boolean,
  first: Setting<A>,
  second: Setting<B>,
): Setting<A | B> {
  return {
    schema: { anyOf: [first.schema, second.schema].filter(Boolean) },
    isPath: first.isPath || second.isPath,
    read: (value, path, origin) => (isFirst(value) ? first : second).read(value, path, origin),
  };
}

export function required<T>(description: string, setting: Setting<T>): Setting<T> {
  return { ...setting, schema: setting.schema && { description, ...setting.schema } };
}

export function optional<T>(description: string, setting: Setting<T>): Setting<T | undefined>;
export function optional<T>(description: string, setting: Setting<T>, fallback: unknown): Setting<T>;
export function optional<T>(
  description: string,
  setting: Setting<T>,
  fallback?: unknown,
): Setting<T | undefined> {
  return {
    schema: setting.schema && { description, default: fallback, anyOf: [setting.schema, { type: "null" }] },
    read(value, path, origin) {
      const chosen = isAbsentFor(setting, value) ? copyOf(fallback) : value;
      return chosen === undefined ? undefined : setting.read(chosen, path, origin);
    },
  };
}

/** Apps must not share a default that they can change. */
function copyOf(fallback: unknown): unknown {
  return typeof fallback === "object" ? structuredClone(fallback) : fallback;
}

type Values<Fields> = { [Key in keyof Fields]: Fields[Key] extends Setting<infer T> ? T : never };

export interface Section<T> extends Setting<T> {
  /** Without defaults for the keys that have no value, so that it can be laid over other values. */
  readGiven(value: unknown, path: KeyPath, origin: Origin): Partial<T>;
}

/** The framework's own keys. In a file they ignore case, "_" and "-". */
export function section<Fields extends Record<string, Setting<unknown>>>(
  fields: Fields,
): Section<Values<Fields>> {
  const names = Object.keys(fields);
  const inFiles = names.filter((name) => fields[name]!.schema);

  /** The key that each name is written as. */
  function spellingOf(given: object, path: KeyPath, origin: Origin): Map<string, string> {
    const valid = origin.locate ? inFiles : names;
    const spelling = new Map<string, string>();
    for (const key of Object.keys(given)) {
      const name = valid.find((candidate) =>
        origin.locate ? looseKey(candidate) === looseKey(key) : candidate === key,
      );
      if (!name) throw unknownKey([...path, key], origin, valid);
      if (spelling.has(name))
        throw configError([...path, key], origin, `is the same key as "${spelling.get(name)}".`);
      spelling.set(name, key);
    }
    return spelling;
  }

  function read(value: unknown, path: KeyPath, origin: Origin, withDefaults: boolean): Values<Fields> {
    const given = anyMap.read(value, path, origin);
    const spelling = spellingOf(given, path, origin);
    const values: Record<string, unknown> = {};
    for (const name of names) {
      const key = spelling.get(name) ?? name;
      if (withDefaults || given[key] !== undefined)
        values[name] = fields[name]!.read(given[key], [...path, key], origin);
    }
    return values as Values<Fields>;
  }

  return {
    schema: {
      type: "object",
      properties: Object.fromEntries(inFiles.map((name) => [name, fields[name]!.schema])),
      additionalProperties: false,
    },
    read: (value, path, origin) => read(value, path, origin, true),
    readGiven: (value, path, origin) => read(value, path, origin, false),
  };
}

function unknownKey(path: KeyPath, origin: Origin, valid: string[]): ConfigError {
  const key = String(path.at(-1));
  // "secret:abc", with no space after the colon, makes the secret a part of the key.
  const shown = key.replace(/(?<=^[^:= ]{24}|[:= ]).+/s, "…");
  return new ConfigError(
    `${[...path.slice(0, -1), shown].join(".")} is not a known key.${suggest(shown, valid)}`,
    origin.locate?.(path),
  );
}
