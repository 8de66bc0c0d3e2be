import type { Token } from "path-to-regexp";
import { ConfigError, toError } from "../../support/errors.js";
import { lazyPackage } from "../../support/lazy.js";
import { canMatchSlash, CONVERTERS, expressionConverter, type Converter } from "./converters.js";

const pathToRegexp = lazyPackage<typeof import("path-to-regexp")>("path-to-regexp");

export interface Param {
  name: string;
  /** The position among the route's parameters, which is that of the verb's argument. */
  index: number;
  converter: Converter | undefined;
  /** Can hold several segments. */
  spans: boolean;
  isOptional: boolean;
}

/** Decoded text, or a parameter. */
export type Part = string | Param;

export interface Pattern {
  path: string;
  params: Param[];
  /** One list of parts for each way of taking or leaving the optional groups, the fullest first. */
  variants: Part[][];
}

const MAX_VARIANTS = 256;
const MUX_START = /\{([$_\p{ID_Start}][$\p{ID_Continue}]*)([:}])/uy;
// Names from other frameworks, which as expressions would match only themselves.
const MISTAKEN_CONVERTER = /^(?:integer|number|boolean|string|str|path|slug|double|Int|Float|Bool|UUID)$/;

export function parsePattern(path: string): Pattern {
  try {
    if (!path.startsWith("/") && !path.startsWith("{/")) throw new Error('it must start with "/"');
    if (/\p{Cc}/u.test(path)) throw new Error("it holds a control character");
    const { text, constraints } = extractMuxParams(path);
    const params: Param[] = [];
    const variants = expand(pathToRegexp().parse(text).tokens, constraints, params, false);
    return { path, params, variants: variants.map(tidy) };
  } catch (error) {
    const reason = toError(error).message.replace(
      / at index \d+.*/s,
      ". Put a backslash before it to mean the character itself",
    );
    throw new ConfigError(`The route ${JSON.stringify(path)} is not valid: ${reason}.`);
  }
}

/** Rewrites `{id}` and `{id:int}`, which path-to-regexp would take for optional text, as `:"id"`. */
function extractMuxParams(path: string): { text: string; constraints: Map<string, string> } {
  const constraints = new Map<string, string>();
  if (!path.includes("{")) return { text: path, constraints };
  let text = "";
  for (let index = 0; index < path.length; index++) {
    MUX_START.lastIndex = index;
    const found = path[index] === "{" && MUX_START.exec(path);
    if (!found) {
      text += path[index] === "\\" ? path.slice(index, ++index + 1) : path[index];
      continue;
    }
    const [start, name, next] = found;
    const end = next === "}" ? index + start.length - 1 : closingBrace(path, index + start.length);
    if (next === ":") constraints.set(name!, path.slice(index + start.length, end));
    text += `:"${name}"`;
    index = end;
  }
  return { text, constraints };
}

function closingBrace(path: string, from: number): number {
  let depth = 1;
  for (const { 0: token, index } of path.slice(from).matchAll(/\\.|\[(?:\\.|[^\]\\])*\]|[{}]/g)) {
    if (token === "{") depth++;
    else if (token === "}" && --depth === 0) return from + index;
  }
  throw new Error('a "{" is never closed');
}

function expand(
  tokens: readonly Token[],
  constraints: Map<string, string>,
  params: Param[],
  isOptional: boolean,
): Part[][] {
  let variants: Part[][] = [[]];
  for (const token of tokens) {
    if (token.type === "text") {
      for (const parts of variants) parts.push(token.value);
    } else if (token.type === "group") {
      const choices = [...expand(token.tokens, constraints, params, true), []];
      variants = variants.flatMap((start) => choices.map((choice) => [...start, ...choice]));
      if (variants.length > MAX_VARIANTS) throw new Error("it has too many optional groups");
    } else {
      const { name } = token;
      if (name === "__proto__") throw new Error('a parameter cannot be named "__proto__"');
      if (params.some((param) => param.name === name))
        throw new Error(`the parameter "${name}" is there twice`);
      const converter = converterFor(constraints.get(name));
      const spans = token.type === "wildcard" || (converter !== undefined && canMatchSlash(converter.source));
      const param = { name, index: params.length, converter, spans, isOptional };
      params.push(param);
      for (const parts of variants) parts.push(param);
    }
  }
  return variants;
}

function converterFor(constraint: string | undefined): Converter | undefined {
  if (constraint === undefined) return undefined;
  if (constraint === "") throw new Error("a parameter has nothing after its colon");
  if (MISTAKEN_CONVERTER.test(constraint)) {
    throw new Error(
      `"${constraint}" is not a converter. Use ${[...CONVERTERS.keys()].join(", ")} or an expression`,
    );
  }
  return CONVERTERS.get(constraint) ?? expressionConverter(constraint.replace(/^\^|(?<!\\)\$$/g, ""));
}

/** Joins neighbouring text, and refuses what no request could match. */
function tidy(parts: Part[]): Part[] {
  const joined: Part[] = [];
  for (const part of parts) {
    const last = joined.at(-1);
    if (typeof part === "string" && typeof last === "string") joined[joined.length - 1] = last + part;
    else if (typeof part === "object" && typeof last === "object" && !last.converter && !part.converter) {
      throw new Error(`nothing shows where "${last.name}" ends and "${part.name}" starts`);
    } else joined.push(part);
  }
  if (typeof joined[0] !== "string" || !joined[0].startsWith("/")) {
    if (joined.length > 0) throw new Error('it must start with "/", with or without its optional groups');
    return ["/"];
  }
  return joined.map((part) => (typeof part === "string" ? decodeLiteral(part) : part));
}

// "/caf%C3%A9" and "/café" are the same route.
function decodeLiteral(text: string): string {
  if (!text.includes("%")) return text;
  if (/%2f/i.test(text)) throw new Error("an encoded slash can only be matched by a parameter");
  return text.replace(/(?:%[\da-f]{2})+/gi, decodeURIComponent);
}
