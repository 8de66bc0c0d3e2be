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

/** Reads a `T` from what code writes as an `Input`. A file may also write it as text. */
export interface Setting<T, Input = T> {
  /** Only for the compiler. It is never set. */
  input?: [Input];
  /** Undefined for a key that only code can set. */
  schema: Record<string, unknown> | undefined;
  /** White space alone then counts as no value. */
  isPath?: boolean;
  read(value: unknown, path: KeyPath, origin: Origin): T;
}

type AnySetting = Setting<unknown, unknown>;
type ValueOf<S> = S extends Setting<infer T, unknown> ? T : never;
export type InputOf<S> = S extends Setting<unknown, infer Input> ? Input : never;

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

function isAbsentFor(setting: AnySetting, value: unknown): boolean {
  return isAbsent(value) || (setting.isPath === true && isBlank(value));
}

const VARIABLE = { type: "string", pattern: "\\$\\{" };

/** A value that `parse` converts, or refuses with undefined. */
export function scalar<T, Input = T>(
  expected: string,
  schema: Setting<T>["schema"],
  parse: (value: unknown, origin: Origin, path: KeyPath) => T | undefined,
): Setting<T, Input> {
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

function quantity<Input = number | string>(
  expected: string,
  units: Record<string, number>,
  least: number,
  most: number,
): Setting<number, Input> {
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

export const count = quantity<number>("a whole number", { "": 1 }, 0, Number.MAX_SAFE_INTEGER);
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
export const duration = quantity(
  'milliseconds, or a time such as "10m", up to "3650d"',
  TIME_UNITS,
  0,
  3650 * DAY,
);
export const lifetime = quantity('a time such as "14d", from "1s" to "3650d"', TIME_UNITS, 1000, 3650 * DAY);

/** The user's own keys and values. */
export const anyMap = scalar("a map of keys to values", { type: "object" }, (value) =>
  isRecord(value) ? value : undefined,
);

// Each function that combines settings returns a type of its own name, which holds the parts as they are. Merged
// into one `Setting`, they would lose their doc comments in the package's declarations.

export interface listOf<S> extends Setting<ValueOf<S>[], readonly InputOf<S>[]> {}
export interface mapOf<S> extends Setting<Record<string, ValueOf<S>>, Record<string, InputOf<S>>> {}
export interface either<A, B> extends Setting<ValueOf<A | B>, InputOf<A | B>> {}
export interface optional<S, Absent = never> extends Setting<ValueOf<S> | Absent, InputOf<S> | Omitted> {}
export interface section<Fields> extends Setting<Values<Fields>, Inputs<Fields>> {
  /** Without defaults for the keys that have no value, so that it can be laid over other values. */
  readGiven(value: unknown, path: KeyPath, origin: Origin): Partial<Values<Fields>>;
}

type Values<Fields> = { [Key in keyof Fields]: ValueOf<Fields[Key]> };

/** Marks the input of a key that may be left out. */
type Omitted = { omitted: true };
type OptionalKey<Fields, Key extends keyof Fields> = Omitted extends InputOf<Fields[Key]> ? Key : never;

type Inputs<Fields> = Flat<
  { [Key in keyof Fields as Exclude<Key, OptionalKey<Fields, Key>>]: InputOf<Fields[Key]> } & {
    [Key in keyof Fields as OptionalKey<Fields, Key>]?: Exclude<InputOf<Fields[Key]>, Omitted>;
  }
>;

/** Makes editors and errors show an object's keys, and not how its type was made. */
type Flat<T> = { [Key in keyof T]: T[Key] } & {};

/** One item is a list of one. */
export function listOf<S extends AnySetting>(item: S): listOf<S>;
export function listOf(item: AnySetting): AnySetting {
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

export function mapOf<S extends AnySetting>(item: S): mapOf<S>;
export function mapOf(item: AnySetting): AnySetting {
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

type Test = (value: unknown) => boolean;

/** Reads `first` if `isFirst` says so, and else `second`. */
export function either<A extends AnySetting, B extends AnySetting>(
  isFirst: Test,
  first: A,
  second: B,
): either<A, B>;
export function either(isFirst: Test, first: AnySetting, second: AnySetting): AnySetting {
  return {
    schema: { anyOf: [first.schema, second.schema].filter(Boolean) },
    isPath: first.isPath || second.isPath,
    read: (value, path, origin) => (isFirst(value) ? first : second).read(value, path, origin),
  };
}

/** Lets a section's key be left out. `fallback` is read as if it had been written. */
export function optional<S extends AnySetting>(setting: S): optional<S, undefined>;
export function optional<S extends AnySetting>(setting: S, fallback: unknown): optional<S>;
export function optional(setting: AnySetting, fallback?: unknown): AnySetting {
  return {
    schema: setting.schema && { default: fallback, anyOf: [setting.schema, { type: "null" }] },
    read(value, path, origin) {
      // Apps must not share a default that they can change.
      const chosen = isAbsentFor(setting, value) ? structuredClone(fallback) : value;
      return chosen === undefined ? undefined : setting.read(chosen, path, origin);
    },
  };
}

/** The framework's own keys. In a file they ignore case, "_" and "-". */
export function section<Fields extends Record<string, AnySetting>>(fields: Fields): section<Fields> {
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
