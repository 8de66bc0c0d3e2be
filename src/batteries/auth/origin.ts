import { ConfigError, type BaseHandler } from "../../index.js";

/**
 * The origin for links that are sent by mail: the variable ORIGIN or, outside production, this server's own
 * address. The Host header is never used, since whoever asks for the mail chooses it.
 */
export function siteOrigin(handler: BaseHandler): string {
  const { ORIGIN, NODE_ENV } = process.env;
  if (ORIGIN || NODE_ENV === "production") {
    const url = URL.parse(ORIGIN ?? "");
    if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
    throw new ConfigError("Set ORIGIN to this site's address, with no path, such as https://example.com.");
  }
  const { localAddress = "localhost", localPort = 80 } = handler.request.socket;
  const address = localAddress.replace(/^::ffff:(?=\d+\.)|%.*/, "");
  const scheme = "encrypted" in handler.request.socket ? "https" : "http";
  return `${scheme}://${address.includes(":") ? `[${address}]` : address}:${localPort}`;
}
