import type { DeclaredColumn } from "../declared.js";
import type { Mismatch } from "../flavor.js";
import type { Column } from "../model.js";

const FAMILIES = {
  array: /\[\d*\]$/,
  integer: /^(?:(?:small|big)?(?:int|serial)|integer|int[248])$/,
  fraction: /^(?:numeric|decimal|real|double precision|float[48]?)\b/,
  boolean: /^bool(?:ean)?$/,
  time: /^(?:timestamp(?:tz)?|date)\b/,
  json: /^jsonb?$/,
  text: /^(?:text|varchar|char|character)\b/,
  binary: /^bytea$/,
  uuid: /^uuid$/,
};

function familyOf(type: string): string | undefined {
  return Object.entries(FAMILIES).find(([, pattern]) => pattern.test(type.toLowerCase()))?.[0];
}

/** How many digits each holds, before the point and after it. */
function digitsOf(type: string): [number, number] | undefined {
  const [, precision, scale] = /^numeric\((\d+),(\d+)\)$/.exec(type) ?? [];
  if (precision) return [Number(precision) - Number(scale), Number(scale)];
  return (
    { smallint: [5, 0], integer: [10, 0], bigint: [19, 0], numeric: [Infinity, Infinity] } as Record<
      string,
      [number, number]
    >
  )[type];
}

/** Both are as PostgreSQL spells them. A cast to a narrower type would round or cut values without a word. */
export function compareTypes(from: string, to: string): "same" | "wider" | "other" {
  // Drizzle has no name for the likes of citext, and reads them as text.
  if (from === to || (to === "text" && /^(?:citext|ltree|tsvector|xml)$/.test(from))) return "same";
  if (to === "text" || `${from} ${to}` === "json jsonb") return "wider";
  if (to === "double precision") return /^(?:smallint|integer|real)$/.test(from) ? "wider" : "other";
  const [old, next] = [digitsOf(from), digitsOf(to)];
  if (old && next)
    return next[0] >= old[0] &&
      next[1] >= old[1] &&
      (familyOf(to) !== "integer" || familyOf(from) === "integer")
      ? "wider"
      : "other";
  const length = (type: string): number =>
    type === "text"
      ? Infinity
      : Number(
          /^character varying(?:\((\d+)\))?$/.exec(type)?.[1] ??
            (type === "character varying" ? Infinity : NaN),
        );
  return length(to) >= length(from) ? "wider" : "other";
}

export function findMismatch(declared: DeclaredColumn, column: Column): Mismatch {
  const isArray = (type: string): boolean => FAMILIES.array.test(type);
  const wanted = declared.enum && !isArray(declared.type) ? "label" : familyOf(declared.type);
  const actual = column.labels && !isArray(column.type) ? "label" : familyOf(column.type);
  if (!wanted || !actual) return undefined;
  if (wanted === actual)
    return losesDetail(declared.type.toLowerCase(), column.type) ? "converts" : undefined;
  if (wanted === "integer" && actual === "fraction") return undefined;
  // Every value is sent as text, and these come back as text too.
  if ([wanted, actual].every((family) => ["text", "uuid", "label"].includes(family))) return undefined;
  const isReadAsText = column.type === "bigint" || ["fraction", "time", "json"].includes(actual);
  return actual === "text" || (wanted === "text" && isReadAsText) ? "converts" : "fails";
}

/** Whether the database drops a time's zone, or rounds a decimal. */
function losesDetail(declared: string, actual: string): boolean {
  const scaleOf = (type: string): number => Number(/^numeric\(\d+, ?(\d+)\)$/.exec(type)?.[1]);
  return (
    scaleOf(actual) < scaleOf(declared) ||
    (/^timestamp.* with time zone$/.test(declared) && !actual.endsWith(" with time zone"))
  );
}
