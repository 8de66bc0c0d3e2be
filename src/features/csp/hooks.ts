import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature, Head } from "../../core/lifecycle/hooks.js";
import { Slot } from "../../core/lifecycle/slot.js";
import { FILE } from "../static/file-server.js";
import { newNonce, POLICY_HEADER, type Policy } from "./policy.js";

const PAGE_TYPE = /text\/html|application\/xhtml\+xml/i;
const NONCE = new Slot<string>();

/** Gives a request's nonce, which is made on first use. */
export function nonceOf(exchange: Exchange): string {
  return NONCE.get(exchange) ?? NONCE.set(exchange, newNonce());
}

/** Sends the Content-Security-Policy with each page that has none of its own. */
export function cspFeature(policy: Policy): Feature {
  let hasWarned = false;

  function onHeaders(exchange: Exchange, head: Head): void {
    const file = FILE.get(exchange);
    // A browser may take a raw response of no stated type for a page.
    const type = head.get("content-type") ?? (head.isRaw ? "text/html" : file?.type);
    if (!PAGE_TYPE.test(String(type))) return;
    const isStaticFile = file !== undefined && !exchange.failure;
    // A 304's headers replace those of the kept page, whose tags still have the nonce that they came with.
    if (head.status === 304 && !isStaticFile) return;
    const own = head.get(POLICY_HEADER);
    if (own === undefined) return head.add(POLICY_HEADER, policy.header(nonceOf(exchange), isStaticFile));

    const nonce = NONCE.get(exchange);
    if (!nonce || String(own).includes(nonce) || hasWarned) return;
    hasWarned = true;
    exchange.log.warn(
      "This page's own Content-Security-Policy takes the place of `csp`, and lacks the nonce of the page's tags. " +
        "Put cspNonce() in it, or if it is helmet's, use helmet({ contentSecurityPolicy: false }).",
    );
  }

  return () => ({ onHeaders });
}
