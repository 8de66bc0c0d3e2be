import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { RouteTable } from "../../core/planning/route-table.js";
import { isParam, splitSegments } from "../../core/routing/matcher.js";
import type { Part } from "../../core/routing/pattern.js";
import { encodePath } from "../../core/routing/url.js";
import type { MountedRequest } from "../../core/server/mount.js";

const SECRET_NAME = /token|secret|password|key|signature|code/i;

/** The pattern that matched. Undefined for a static file, and where none did. */
export function routeOf({ match, runtime }: Exchange): string | undefined {
  return match && runtime.config.basePath + match.leaf.target.route.path;
}

/** The request's path, without what a route's parameter says is a secret. */
export function reportedPath(exchange: Exchange, router: RouteTable["router"]): string {
  const { match, plan, path, request } = exchange;
  if (match?.leaf.params.some(isSecret)) return routeOf(exchange)!;
  const { baseUrl = "" } = request as MountedRequest;
  return baseUrl + (match || plan.target.kind === "file" ? path : cutAtSecret(path, router));
}

/** Cuts an unmatched path where a route would have a secret, since a mangled link still holds a valid token. */
function cutAtSecret(path: string, { entries }: RouteTable["router"]): string {
  const given = path.split("/").filter(Boolean);
  const places = entries
    .filter(({ pattern }) => pattern.params.some(isSecret))
    .flatMap(({ pattern }) => pattern.variants.map((parts) => placeOfSecret(splitSegments(parts), given)));
  const first = Math.min(...places);
  return first < given.length ? ["", ...given.slice(0, first), "*"].join("/") : path;
}

/** Which segment holds the route's first secret. Infinite if none does, or if the path begins otherwise. */
function placeOfSecret(segments: Part[][], given: string[]): number {
  const at = segments.findIndex((parts) => parts.some(isSecret));
  const isAlike = (parts: Part[], index: number): boolean =>
    parts.some(isParam) ||
    encodePath((parts[0] ?? "") as string).toLowerCase() === given[index]?.toLowerCase();
  return at !== -1 && segments.slice(0, at).every(isAlike) ? at : Infinity;
}

function isSecret(part: Part): boolean {
  return isParam(part) && SECRET_NAME.test(part.name);
}
