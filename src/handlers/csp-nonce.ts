import type { ServerResponse } from "node:http";
import { Exchange } from "../core/lifecycle/exchange.js";
import { EXCHANGE } from "../core/lifecycle/instance.js";
import type { Parts } from "../wiring/assemble.js";
import type { BaseHandler } from "./base-handler.js";

/**
 * Gives the nonce of a request's Content-Security-Policy, or "" unless `csp` is on. A Connect function passes its response.
 *
 * @example this.write(`<script nonce="${cspNonce(this)}">start()</script>`);
 */
export function cspNonce(owner: BaseHandler | ServerResponse): string {
  const exchange = owner && (EXCHANGE in owner ? owner[EXCHANGE] : Exchange.of(owner));
  if (!exchange) throw new TypeError("cspNonce() takes a handler, or a response that the app is serving.");
  return (exchange.runtime as Parts).nonceOf(exchange);
}
