import type { BaseHandler } from "../../index.js";
import { configuredOrigin } from "../../support/origin.js";

/**
 * The origin for links that are sent by mail: the variable ORIGIN or, outside production, this server's own
 * address. The Host header is never used, since whoever asks for the mail chooses it.
 */
export function siteOrigin(handler: BaseHandler): string {
  const configured = configuredOrigin();
  if (configured) return configured;
  const { localAddress = "localhost", localPort = 80 } = handler.request.socket;
  const address = localAddress.replace(/^::ffff:(?=\d+\.)|%.*/, "");
  const scheme = "encrypted" in handler.request.socket ? "https" : "http";
  return `${scheme}://${address.includes(":") ? `[${address}]` : address}:${localPort}`;
}
