import { isParam } from "./matcher.js";
import type { Part, Pattern } from "./pattern.js";

type Scalar = string | number | boolean | bigint;

export type UrlParams = Readonly<Record<string, Scalar | null | undefined>>;
export type UrlQuery =
  URLSearchParams | Readonly<Record<string, Scalar | readonly Scalar[] | null | undefined>>;

export function isGiven(params: UrlParams, name: string): boolean {
  const value = params[name];
  return value !== undefined && value !== null && typeof value !== "function";
}

/** The variant that uses most of the given parameters and needs no other. */
export function chooseVariant({ variants }: Pattern, params: UrlParams): Part[] | undefined {
  let best: Part[] | undefined;
  for (const parts of variants) {
    if (parts.some((part) => isParam(part) && !isGiven(params, part.name))) continue;
    if (!best || countParams(parts) > countParams(best)) best = parts;
  }
  return best;
}

export function countParams(parts: Part[]): number {
  return parts.filter(isParam).length;
}

export function buildPath(parts: Part[], params: UrlParams): string {
  let path = "";
  for (const part of parts) {
    if (!isParam(part)) path += encodePath(part);
    else path += (part.spans ? encodePath : encodeURIComponent)(String(params[part.name]));
  }
  // A browser takes "//host" for another site.
  return path.startsWith("//") ? `/%2F${path.slice(2)}` : path;
}

export function encodePath(path: string): string {
  return /^[\w./-]*$/.test(path) ? path : encodeURI(path).replace(/[?#]/g, encodeURIComponent);
}

export function formatQuery(query: UrlQuery | undefined): string {
  if (!query) return "";
  const search = query instanceof URLSearchParams ? query : new URLSearchParams();
  for (const [name, value] of search === query ? [] : Object.entries(query)) {
    for (const item of [value ?? []].flat()) search.append(name, String(item));
  }
  return search.size > 0 ? `?${search.toString()}` : "";
}

/** Under a prefix, "/" and "" are the prefix itself. */
export function joinPaths(prefix: string, path: string): string {
  return prefix !== "" && (path === "/" || path === "") ? prefix : prefix.replace(/\/$/, "") + path;
}
