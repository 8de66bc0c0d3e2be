import { parseBoolean, parseNumber } from "../../support/text.js";

export type ParamValue = string | number | boolean;

export interface Converter {
  /** A regular expression for the shape of the text. */
  source: string;
  /** Undefined if the text does not fit. */
  convert(text: string): ParamValue | undefined;
  typeName: "string" | "number" | "boolean";
  jsonSchema: Record<string, unknown>;
}

const UUID = "[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}";
const WHOLE_UUID = new RegExp(`^${UUID}$`);

export const CONVERTERS: ReadonlyMap<string, Converter> = new Map<string, Converter>([
  [
    "int",
    {
      source: "-?\\d+",
      convert(text) {
        const value = /^-?\d+$/.test(text) ? Number(text) : NaN;
        // Adding zero turns -0 into 0.
        return Number.isSafeInteger(value) ? value + 0 : undefined;
      },
      typeName: "number",
      jsonSchema: { type: "integer" },
    },
  ],
  [
    "float",
    {
      source: "-?(?:\\d+(?:\\.\\d+)?|\\.\\d+)(?:[eE][-+]?\\d+)?",
      convert: parseNumber,
      typeName: "number",
      jsonSchema: { type: "number" },
    },
  ],
  [
    "bool",
    {
      source: "[01]|[a-zA-Z]{2,5}",
      convert: parseBoolean,
      typeName: "boolean",
      jsonSchema: { type: "boolean" },
    },
  ],
  [
    "uuid",
    {
      source: UUID,
      convert: (text) => (WHOLE_UUID.test(text) ? text.toLowerCase() : undefined),
      typeName: "string",
      jsonSchema: { type: "string", format: "uuid" },
    },
  ],
]);

export function expressionConverter(source: string): Converter {
  const whole = compileExpression(`^(?:${source})$`);
  return {
    source,
    convert: (text) => (whole.test(text) ? text : undefined),
    typeName: "string",
    jsonSchema: { type: "string", pattern: `^(?:${source})$` },
  };
}

/** Unicode mode is needed for `\p{L}`, but refuses habits such as `\_`, so it is on only when needed. */
export function compileExpression(source: string): RegExp {
  return new RegExp(source, /\\[pPu]\{/.test(source) ? "su" : "s");
}

/** Whether some part of an expression can match "/", and so reach into the next segment. */
export function canMatchSlash(source: string): boolean {
  const atoms = source.match(/\[(?:\\.|[^\]\\])*\]|\\[pPu]\{[^}]*\}|\\x..|\\u....|\\[^bBk\d]|[./]/g) ?? [];
  return atoms.some((atom) => compileExpression(atom).test("/"));
}

const UNBOUNDED = String.raw`[*+]|\{\d+,(?:\d{3,})?\}`;
const REPEATED_ATOM = new RegExp(
  String.raw`(\[(?:\\.|[^\]\\])*\]|\\[pPu]\{[^}]*\}|\\x..|\\u....|\\c.|\\.|.)(${UNBOUNDED})?`,
  "gsu",
);

/** Whether an expression can run over `text` any number of times. When unsure, it says that it can. */
export function canRepeat(source: string, text: string): boolean {
  const tokens = [...source.matchAll(REPEATED_ATOM)];
  const repeated = tokens.filter(([, , quantifier]) => quantifier).map(([, atom]) => atom!);
  if (repeated.length === 0) return false;
  // Where a group repeats, so may any atom.
  const atoms = repeated.includes(")") ? tokens.map(([, atom]) => atom!) : repeated;
  return Array.from(text).every((character) => atoms.some((atom) => canBe(atom, character)));
}

function canBe(atom: string, character: string): boolean {
  if (/^\\[k\d]/.test(atom) || character.length > 1) return true;
  return /^[.[\\]/.test(atom) ? compileExpression(atom).test(character) : atom === character;
}
