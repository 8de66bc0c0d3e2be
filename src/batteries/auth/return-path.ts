import type { BaseHandler } from "../../index.js";
import { requestOf } from "../../plugin/index.js";

const SOME_SITE = "http://site.invalid";
/** Browsers read a backslash as a slash, and drop tabs and line breaks. */
const OWN_PATH = /^\/(?![/\\]|%(?:25)*(?:2f|5c|[01]))\P{Cc}*$/iu;

/** The page that `?next=` names, if it is a path of this app. */
export function returnPath(handler: BaseHandler): string | undefined {
  const next = handler.query.get("next");
  if (next === null || !OWN_PATH.test(next)) return undefined;
  // Resolving dots can make "//host" of "/.//host".
  const { pathname, search, hash } = new URL(next, SOME_SITE);
  const isOwn = OWN_PATH.test(pathname) && isUnder(handler.app.config.basePath, pathname);
  return isOwn ? pathname + search + hash : undefined;
}

function isUnder(basePath: string, path: string): boolean {
  const normalized = path.replace(/%[\da-f]{2}/gi, (escape) => escape.toUpperCase());
  return `${normalized}/`.startsWith(`${encodeURI(basePath)}/`);
}

/** Gives the page to come back to. A form cannot be sent again, so for one that is the page it was on. */
export function askedPage(handler: BaseHandler): string | undefined {
  const { request } = handler;
  if (request.method === "GET" || request.method === "HEAD")
    return (request as { originalUrl?: string }).originalUrl ?? request.url;
  const page = URL.parse(request.headers.referer ?? "");
  return page && page.host === requestOf(handler).host ? page.pathname + page.search : undefined;
}
