import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import { ConfigError, toError } from "../support/errors.js";
import { lazyPackage } from "../support/lazy.js";
import type { Logger } from "../support/logger.js";

const proxyAddr = lazyPackage<typeof import("proxy-addr")>("proxy-addr");

/** Says who sent a request, believing forwarded headers only from a trusted proxy. */
export class ProxyTrust {
  readonly #trusts: ((address: string, hop: number) => boolean) | undefined;
  readonly #log: Logger;
  #hasWarned = false;

  constructor(trusted: boolean | string[], log: Logger) {
    this.#log = log;
    // `true` trusts one hop only. Trusting all would let a client choose its own address.
    if (trusted === true) this.#trusts = (_address, hop) => hop === 0;
    else if (trusted) this.#trusts = compileTrust(trusted);
  }

  ip(request: IncomingMessage): string {
    const address = this.#trusts ? proxyAddr()(request, this.#trusts) : request.socket.remoteAddress;
    return address?.replace(/^::ffff:(?=\d+\.)/, "") ?? "";
  }

  host(request: IncomingMessage): string | undefined {
    return this.#forwarded(request, "x-forwarded-host") ?? request.headers.host;
  }

  isHttps(request: IncomingMessage): boolean {
    const protocol = this.#forwarded(request, "x-forwarded-proto");
    if (protocol !== undefined) return protocol.toLowerCase() === "https";
    if ((request.socket as Partial<TLSSocket>).encrypted) return true;
    if (!this.#hasWarned && request.headers["x-forwarded-proto"]?.includes("https")) {
      this.#hasWarned = true;
      this.#log.warn(
        "A proxy reports HTTPS but is not trusted, so cookies are not marked Secure. Set trustProxy.",
      );
    }
    return false;
  }

  #forwarded(request: IncomingMessage, header: string): string | undefined {
    const value = request.headers[header];
    if (typeof value !== "string" || !this.#trusts?.(request.socket.remoteAddress ?? "", 0)) return undefined;
    return value.split(",", 1)[0]!.trim();
  }
}

function compileTrust(addresses: string[]): (address: string, hop: number) => boolean {
  try {
    return proxyAddr().compile(addresses);
  } catch (error) {
    throw new ConfigError(`trustProxy: ${toError(error).message}.`);
  }
}
