import type { IncomingMessage } from "node:http";
import { HttpError } from "./errors.js";
import type { ProxyTrust } from "./proxy.js";

export const SAFE_METHODS: ReadonlySet<string> = new Set(["GET", "HEAD", "OPTIONS"]);

const OTHER_SITE = "A request from another site was refused. To allow it, see csrf.trustedOrigins.";
const HIDDEN_ORIGIN =
  'A request with "Origin: null" was refused, as it may come from another site. Over plain HTTP, a page with ' +
  '"Referrer-Policy: no-referrer", which is helmet\'s default, sends that for its own forms. Use the policy ' +
  '"same-origin", or HTTPS.';

class CrossSiteError extends HttpError {
  override readonly code: string = "CROSS_SITE";
}

/** Refuses a request that a browser made for another origin. Other clients send neither header. */
export function refuseCrossSite(request: IncomingMessage, trustedOrigins: string[], proxy: ProxyTrust): void {
  const { origin, "sec-fetch-site": site } = request.headers;
  if (origin !== undefined && trustedOrigins.includes(origin)) return;
  const isOwn =
    site === undefined
      ? origin === undefined || isOriginOf(origin, proxy.host(request))
      : site === "same-origin" || site === "none";
  if (isOwn) return;
  if (request.headers.upgrade?.toLowerCase() === "websocket") proxy.reportRefusedSocket(request);
  throw new CrossSiteError(403, origin === "null" && site === undefined ? HIDDEN_ORIGIN : OTHER_SITE);
}

function isOriginOf(origin: string, host: string | undefined): boolean {
  const url = URL.parse(origin);
  // Parsed with the origin's scheme, so that a default port compares equal whether written or not.
  return url !== null && host !== undefined && url.host === URL.parse(`${url.protocol}//${host}`)?.host;
}
