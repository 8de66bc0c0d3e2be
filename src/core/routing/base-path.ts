import { encodePath } from "./url.js";

/** What follows `basePath` in a URL's path and query, from its "/" on. Undefined if the URL is outside it. */
export function withoutBase(basePath: string, url: string): string | undefined {
  return basePath === "" ? url : withoutPrefix(encodePath(basePath), url);
}

/** The same, for a prefix that is encoded already. */
export function withoutPrefix(base: string, url: string): string | undefined {
  if (upperEscapes(url.slice(0, base.length)) !== base) return undefined;
  const rest = url.slice(base.length);
  if (rest.startsWith("/")) return rest;
  return /^(?:$|[?#])/.test(rest) ? `/${rest}` : undefined;
}

/** For a path that may have been written by hand, or may have come from `url()` with the prefix on it. */
export function underBase(basePath: string, url: string): string {
  return withoutBase(basePath, url) === undefined ? encodePath(basePath) + url : url;
}

/** Where a cookie is sent unless it says otherwise. Browsers refuse a `__Host-` cookie with any path but "/". */
export function cookiePath(basePath: string, name: string): string {
  return basePath === "" || /^__Host-/i.test(name) ? "/" : encodePath(basePath);
}

export function upperEscapes(text: string): string {
  return text.includes("%") ? text.replace(/%[\da-f]{2}/gi, (escape) => escape.toUpperCase()) : text;
}
