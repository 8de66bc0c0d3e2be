import { POLICY_HEADER, type Policy } from "./policy.js";
import { inFormOf, listHeaders } from "../../http/given-headers.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";

// Which responses get the Content-Security-Policy.

const PAGE_TYPE = /text\/html|application\/xhtml\+xml/i;
const warned = new WeakSet<Policy>();

/** For a reply that the framework sends. */
export function addPolicy(exchange: Exchange, policy: Policy): void {
  const { response, reply, file } = exchange;
  const type = response.getHeader("content-type") ?? reply.headers["content-type"] ?? file?.type;
  if (type === undefined || !PAGE_TYPE.test(String(type))) return;
  const own = response.getHeader(POLICY_HEADER) ?? reply.headers[POLICY_HEADER];
  const header = headerFor(exchange, policy, response.statusCode, own);
  if (header) reply.headers[POLICY_HEADER] = header;
}

/** For a response that user code writes. Gives the headers to pass to `writeHead` in the place of `given`. */
export function withPolicy(exchange: Exchange, policy: Policy, status: number, given: object): object {
  const headers = listHeaders(given);
  const find = (wanted: string): Value =>
    headers.findLast(([name]) => name.toLowerCase() === wanted)?.[1] ?? exchange.response.getHeader(wanted);
  // A browser may take a body of no stated type for a page.
  if (!PAGE_TYPE.test(String(find("content-type") ?? "text/html"))) return given;
  const header = headerFor(exchange, policy, status, find(POLICY_HEADER));
  return header ? inFormOf(given, [...headers, [POLICY_HEADER, header]]) : given;
}

type Value = string | number | string[] | undefined;

function headerFor(exchange: Exchange, policy: Policy, status: number, own: Value): string | undefined {
  const isStaticFile = exchange.file !== undefined && !exchange.failure;
  // A 304's headers replace those of the kept page, whose tags still have the nonce that they came with.
  if (status === 304 && !isStaticFile) return undefined;
  if (own === undefined) return policy.header(exchange.cspNonce(), isStaticFile);
  if (exchange.nonce && !String(own).includes(exchange.nonce) && !warned.has(policy)) {
    warned.add(policy);
    exchange.log.warn(
      "This page's own Content-Security-Policy takes the place of `csp`, and lacks the nonce of the page's tags. " +
        "Put cspNonce() in it, or if it is helmet's, use helmet({ contentSecurityPolicy: false }).",
    );
  }
  return undefined;
}
