import { createHash, randomUUID } from "node:crypto";
import type { Database } from "./node-connection.js";

// The SQL functions that libsql has and SQLite lacks, or gives another meaning. An app that was written for libsql
// may have them in its queries, and in its tables' defaults and checks.

type Argument = string | number | bigint | Uint8Array;

const textOf = (value: Argument): string =>
  value instanceof Uint8Array ? Buffer.from(value).toString().split("\0")[0]! : String(value);
const letters = (text: Argument): string[] => Array.from(textOf(text));
const leftstr = (text: Argument, count: Argument): string =>
  letters(text)
    .slice(0, Math.max(0, Number(count)))
    .join("");
const room = (text: Argument, width: Argument): number => Math.max(0, Number(width) - letters(text).length);
const integer = (value: number): bigint | number => (Number.isSafeInteger(value) ? BigInt(value) : value);
const hexOf = (uuid: Argument): string | undefined =>
  /^[\da-f]{32}$/.exec(
    uuid instanceof Uint8Array
      ? Buffer.from(uuid).toString("hex")
      : String(uuid).toLowerCase().replace(/[{}-]/g, ""),
  )?.[0];
const ceil = (x: Argument): unknown => (typeof x === "bigint" ? x : integer(Math.ceil(Number(x))));
const charindex = (part: Argument, text: Argument, from: Argument = 1): bigint => {
  const whole = textOf(text);
  const index = whole.indexOf(textOf(part), leftstr(text, Number(from) - 1).length);
  return BigInt(index === -1 ? 0 : letters(whole.slice(0, index)).length + 1);
};
const sha3 = (data: Argument, bits: Argument = 256): Buffer =>
  createHash(`sha3-${String(bits)}`)
    .update(data instanceof Uint8Array ? data : String(data))
    .digest();

/** Each gives null for a null. */
const SCALARS: Record<string, (...args: Argument[]) => unknown> = {
  regexp: (pattern, text) => BigInt(new RegExp(textOf(pattern), "s").test(textOf(text))),
  regexpi: (pattern, text) => BigInt(new RegExp(textOf(pattern), "si").test(textOf(text))),
  uuid_str: (uuid) => hexOf(uuid)?.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-") ?? null,
  uuid_blob: (uuid) => (hexOf(uuid) ? Buffer.from(hexOf(uuid)!, "hex") : null),
  sha3,
  log: (x, ofBase) =>
    ofBase === undefined ? Math.log(Number(x)) : Math.log(Number(ofBase)) / Math.log(Number(x)),
  floor: (x) => (typeof x === "bigint" ? x : integer(Math.floor(Number(x)))),
  ceil,
  ceiling: ceil,
  square: (x) => (typeof x === "bigint" ? x * x : Number(x) ** 2),
  cot: (x) => 1 / Math.tan(Number(x)),
  coth: (x) => 1 / Math.tanh(Number(x)),
  atn2: (y, x) => Math.atan2(Number(y), Number(x)),
  charindex,
  reverse: (text) => letters(text).reverse().join(""),
  replicate: (text, times) => textOf(text).repeat(Number(times)),
  leftstr,
  rightstr: (text, count) => (Number(count) > 0 ? letters(text).slice(-Number(count)).join("") : ""),
  padl: (text, width) => " ".repeat(room(text, width)) + textOf(text),
  padr: (text, width) => textOf(text) + " ".repeat(room(text, width)),
  padc: (text, width) =>
    " ".repeat(room(text, width) >> 1) + textOf(text) + " ".repeat((room(text, width) + 1) >> 1),
  strfilter: (text, kept) =>
    letters(text)
      .filter((letter) => textOf(kept).includes(letter))
      .join(""),
  proper: (text) =>
    textOf(text)
      .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
      .replace(/(?<=^|[ \t])[a-z]/g, (letter) => letter.toUpperCase()),
};

function variance(values: number[]): number {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return values.length < 2
    ? 0
    : values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
}

function quantile(values: number[], fraction: number): number | null {
  const sorted = values.toSorted((a, b) => a - b);
  const place = sorted.length * fraction;
  return sorted.length === 0 ? null : (sorted[Math.ceil(place) - 1]! + sorted[Math.floor(place)]!) / 2;
}

/** Null if two values are the most common. */
function mode(values: number[]): number | null {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const [first, second] = [...counts].sort(([, a], [, b]) => b - a);
  return first && first[1] !== second?.[1] ? first[0] : null;
}

const AGGREGATES: Record<string, (values: number[]) => number | null> = {
  variance,
  stdev: (values) => Math.sqrt(variance(values)),
  median: (values) => quantile(values, 0.5),
  lower_quartile: (values) => quantile(values, 0.25),
  upper_quartile: (values) => quantile(values, 0.75),
  mode,
};

/** The values of each group that is being aggregated. Not every runtime can keep a long list between steps. */
const groups = new Map<number, number[]>();
let lastKey = 0;

export function addLibsqlFunctions(database: Database): void {
  const options = { deterministic: true, varargs: true, useBigIntArguments: true };
  database.function("uuid", () => randomUUID());
  for (const [name, compute] of Object.entries(SCALARS)) {
    database.function(name, options, (...args: (Argument | null)[]) =>
      args.includes(null) ? null : compute(...(args as Argument[])),
    );
  }
  for (const [name, compute] of Object.entries(AGGREGATES)) {
    database.aggregate(name, {
      start: 0,
      step(key: number, value: unknown) {
        // A query runs to its end at once, so what is left afterwards is from one that failed.
        if (groups.size === 0) queueMicrotask(() => groups.clear());
        if (!groups.has(key)) groups.set((key = ++lastKey), []);
        if (value !== null) groups.get(key)!.push(Number(value));
        return key;
      },
      result: (key: number) => compute(groups.get(key) ?? []),
    });
  }
}
