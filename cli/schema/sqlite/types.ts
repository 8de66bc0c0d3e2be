import type { Mismatch } from "../flavor.js";
import type { DeclaredColumn } from "../declared.js";
import { foldAscii, type Column, type Table } from "../model.js";

/** The type of `decimal()`, whose numbers would be read at another scale. */
const SCALED = /^scaled_integer\s*\(\s*(\d+)/i;

/** By SQLite's own rule, which looks for these letters in the name of a type. */
function affinityOf(type: string): "integer" | "text" | "real" | "any" {
  if (/int/i.test(type)) return "integer";
  if (/char|clob|text/i.test(type)) return "text";
  return !/blob/i.test(type) && /real|floa|doub/i.test(type) ? "real" : "any";
}

function isRescaled(from: string, to: string): boolean {
  const bare = (type: string): string => type.toLowerCase().replaceAll(" ", "");
  return (SCALED.test(from) || SCALED.test(to)) && bare(from) !== bare(to);
}

export function compareTypes(from: string, to: string): "same" | "wider" | "other" {
  if (isRescaled(from, to)) return "other";
  const [old, next] = [affinityOf(from), affinityOf(to)];
  if (old === next || old === "any" || next === "any") return "same";
  // An integer may be a time or a boolean, whose digits are not its text.
  return (old === "integer" ? next === "real" : next === "text") ? "wider" : "other";
}

/** Lets `--set` read and give a decimal as its amount, as in PostgreSQL. With 15 digits, rounding makes that exact. */
export function toStored(value: string, column: Column, table: Table): string {
  const factorOf = ({ type }: Column): number | undefined => {
    const scale = SCALED.exec(type)?.[1];
    return scale === undefined ? undefined : 10 ** Number(scale);
  };
  const amounts = table.columns
    .filter((each) => factorOf(each) && foldAscii(value).includes(each.name))
    .map((each) => `${table.quoted}.${each.quoted} / ${factorOf(each)}.0 AS ${each.quoted}`);
  const amount =
    amounts.length > 0
      ? `(SELECT ${value} FROM (SELECT ${amounts.join(", ")}) AS ${table.quoted})`
      : `(${value})`;
  if (factorOf(column)) return `CAST(round(${amount} * ${factorOf(column)}) AS INTEGER)`;
  return amounts.length > 0 ? amount : value;
}

export function findMismatch(declared: DeclaredColumn, column: Column, table: Table): Mismatch {
  if (isRescaled(column.type, declared.type)) return "fails";
  const [wanted, actual] = [affinityOf(declared.type), affinityOf(column.type)];
  if (wanted === actual || wanted === "any" || actual === "any") return undefined;
  if (actual === "text") return declared.isMilliseconds ? "fails" : "converts";
  if (wanted === "integer") return undefined;
  if (table.isStrict || column.isAuto) return "fails";
  return wanted === "text" ? "converts" : undefined;
}
