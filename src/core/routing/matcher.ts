import { canRepeat, compileExpression } from "./converters.js";
import type { Param, Part } from "./pattern.js";

/** Lower wins. */
export const RANK = { literal: 0, constrained: 1, plain: 2, wildcard: 3 } as const;

/** Matches one segment that is not literal or, if it `spans`, all the rest of the path. */
export interface Matcher {
  /** Equal for matchers that accept the same text. */
  key: string;
  spans: boolean;
  /** If it matches, adds the parameters' text to `values`. */
  capture(segments: readonly string[], at: number, values: string[]): boolean;
}

// Stands for an encoded slash while segments are joined. Decoding never gives a lone surrogate.
const ENCODED_SLASH = "\uD800";
const DOT_SEGMENT = /(?:^|[/\\])\.\.?(?:[/\\]|$)/;

export function isParam(part: Part): part is Param {
  return typeof part !== "string";
}

export function splitSegments(parts: Part[]): Part[][] {
  const segments: Part[][] = [];
  for (const part of parts) {
    (isParam(part) ? [part] : part.split("/")).forEach((piece, index) => {
      if (index > 0) segments.push([]);
      if (piece) segments.at(-1)!.push(piece);
    });
  }
  return segments;
}

export function joinSegments(segments: Part[][]): Part[] {
  return segments.flatMap((parts, at) => (at === 0 ? parts : ["/", ...parts]));
}

export function rankOf(segment: Part[]): number {
  const params = segment.filter(isParam);
  if (params.length === 0) return RANK.literal;
  if (params.every(isCatchAll)) return RANK.wildcard;
  return segment.length === 1 && !params[0]!.converter ? RANK.plain : RANK.constrained;
}

function isCatchAll({ spans, converter }: Param): boolean {
  return spans && (!converter || /^\.[*+]\??$/.test(converter.source));
}

export function compileMatcher(parts: Part[]): Matcher {
  const params = parts.filter(isParam);
  const spans = params.some((param) => param.spans);
  const source = parts.map((part, at) => partSource(part, guardFor(parts, at))).join("");
  const key = source.replace(/\(\?<p\d+>/g, "(");

  if (parts.length === 1 && !spans) {
    const param = params[0]!;
    return {
      key,
      spans,
      capture: (segments, at, values) => fits(param, segments[at]!) && values.push(segments[at]!) > 0,
    };
  }

  const expression = compileExpression(`^${source}$`);
  const wider = widerSource(parts, spans);
  // Second, so that where a path can be split in both ways, a value holds no separator.
  const fallback = wider === source ? undefined : compileExpression(`^${wider}$`);
  const groups = params.map((param) => `p${param.index}`);
  return {
    key,
    spans,
    capture(segments, at, values) {
      const text = spans ? segments.slice(at).map(hideSlashes).join("/") : hideSlashes(segments[at]!);
      const found = (expression.exec(text) ?? fallback?.exec(text))?.groups;
      const texts = found && groups.map((group) => found[group]!.replace(/\uD800(?![\uDC00-\uDFFF])/g, "/"));
      if (!texts?.every((value, index) => fits(params[index]!, value))) return false;
      values.push(...texts);
      return true;
    },
  };
}

function hideSlashes(segment: string): string {
  return segment.replaceAll("/", ENCODED_SLASH);
}

function fits({ converter, spans }: Param, text: string): boolean {
  // A value with several segments is likely to become a file's path.
  if (spans && DOT_SEGMENT.test(text)) return false;
  return converter ? converter.convert(text) !== undefined : text !== "";
}

function partSource(part: Part, guard: string): string {
  if (!isParam(part)) return escapeText(part);
  return `(?<p${part.index}>${part.converter?.source ?? `(?:${guard}${part.spans ? "." : "[^/]"})+`})`;
}

/**
 * After another parameter, an open-ended one may not hold the text between them. That leaves one way to
 * split a path, where trying them all would let a long path take polynomial time.
 */
function guardFor(parts: Part[], at: number): string {
  const part = parts[at]!;
  if (!isParam(part) || part.converter) return "";
  const before = parts.slice(0, at);
  const rival = before.findLastIndex((other) => isParam(other) && (other.spans || !part.spans));
  const between = before.slice(rival + 1);
  const separator =
    rival === -1 || between.some(isParam) ? "" : between.map((text) => text as string).join("");
  return separator && (part.spans || !separator.includes("/")) ? `(?!${escapeText(separator)})` : "";
}

/** Leaves out the guards that linear time does not need, as in `{id:int}-{slug}`. */
function widerSource(parts: Part[], spans: boolean): string {
  const last = parts.findLastIndex(isParam);
  const previous = parts.slice(0, last).findLast(isParam);
  // Once the segment's ending is known to be right, its last parameter fits wherever it starts.
  const freesLast = !spans && previous?.converter !== undefined && guardFor(parts, last) !== "";
  const ending = parts
    .slice(last + 1)
    .map((part) => partSource(part, ""))
    .join("");
  const sources = parts.map((part, at) =>
    partSource(part, (freesLast && at === last) || hasFewStarts(parts, at) ? "" : guardFor(parts, at)),
  );
  return (freesLast ? `(?=.*${ending}$)` : "") + sources.join("");
}

/** Whether each earlier parameter of the segment must stop at the text that follows it. */
function hasFewStarts(parts: Part[], at: number): boolean {
  const own = parts[at]!;
  if (!isParam(own) || own.spans) return false;
  const start = parts.slice(0, at).findLastIndex((part) => !isParam(part) && part.includes("/")) + 1;
  return parts.slice(start, at).every((part, offset) => {
    if (!isParam(part)) return true;
    const next = parts[start + offset + 1]!;
    return part.converter !== undefined && !canRepeat(part.converter.source, isParam(next) ? "" : next);
  });
}

function escapeText(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
}
