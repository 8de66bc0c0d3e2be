import type { ServerResponse } from "node:http";
import { inFormOf, listHeaders, type Header } from "./given-headers.js";
import type { Reply } from "./reply.js";

/**
 * Keeps caches from giving one visitor's response to another. A Cache-Control that is there already stays.
 * `pending` holds the headers that are yet to be passed to `writeHead`, which is cheaper than `setHeader`.
 */
export function markPersonal(response: ServerResponse, pending?: Reply["headers"]): void {
  const vary = withCookie(response.getHeader("vary") ?? pending?.vary);
  if (pending && !response.hasHeader("vary")) pending.vary = vary;
  else response.setHeader("vary", vary);
  if (pending) pending["cache-control"] ??= "private";
  else if (!response.hasHeader("cache-control")) response.setHeader("cache-control", "private");
}

/**
 * The same for headers that are given to `writeHead`, in any of its three forms. They would replace what
 * `setHeader` set, and after any `setHeader`, Node keeps only the last of a name that they repeat.
 */
export function asPersonal(response: ServerResponse, given: object): object {
  const headers = listHeaders(given);
  const isVary = ([name]: Header): boolean => /^vary$/i.test(name);
  const varies = headers.filter(isVary).map(([, value]) => String(value));
  const marked = headers.filter((header) => !isVary(header));
  marked.push(["vary", withCookie(varies.length > 0 ? varies : response.getHeader("vary"))]);
  if (!response.hasHeader("cache-control") && !headers.some(([name]) => /^cache-control$/i.test(name)))
    marked.push(["cache-control", "private"]);
  return inFormOf(given, marked);
}

function withCookie(vary: string | number | string[] | undefined): string {
  if (vary === undefined) return "Cookie";
  const names = [vary].flat().join(", ");
  return /(?:^|,)\s*(?:cookie|\*)\s*(?:,|$)/i.test(names) ? names : `${names}, Cookie`;
}
