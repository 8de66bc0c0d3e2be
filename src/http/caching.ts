import type { ServerResponse } from "node:http";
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

function withCookie(vary: string | number | string[] | undefined): string {
  if (vary === undefined) return "Cookie";
  const names = [vary].flat().join(", ");
  return /(?:^|,)\s*(?:cookie|\*)\s*(?:,|$)/i.test(names) ? names : `${names}, Cookie`;
}
