import type { Mismatch } from "../flavor.js";
import type { DeclaredColumn } from "../declared.js";
import type { Column, Table } from "../model.js";

/** The type of `decimal()`, whose numbers would be read at another scale. */
const SCALED = /^scaled_integer/i;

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
  return next === "text" || old === "integer" ? "wider" : "other";
}

export function findMismatch(declared: DeclaredColumn, column: Column, table: Table): Mismatch {
  if (isRescaled(column.type, declared.type)) return "fails";
  const [wanted, actual] = [affinityOf(declared.type), affinityOf(column.type)];
  if (wanted === actual || wanted === "any" || actual === "any") return undefined;
  if (actual === "text") return declared.isPlainNumber ? "converts" : undefined;
  if (wanted === "integer") return undefined;
  if (table.isStrict || column.isAuto) return "fails";
  return wanted === "text" ? "converts" : undefined;
}
