import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import { ConfigError, toError } from "../support/errors.js";
import { clipped, FirstFew } from "../support/first-few.js";
import { lazyPackage } from "../support/lazy.js";
import type { Logger } from "../support/logger.js";

const proxyAddr = lazyPackage<typeof import("proxy-addr")>("proxy-addr");

/** Says who sent a request, believing forwarded headers only from a trusted proxy. */
export class ProxyTrust {
  readonly #trusts: ((address: string, hop: number) => boolean) | undefined;
  readonly #log: Logger;
  readonly #reports = new FirstFew();
  #hasWarned = false;

  constructor(trusted: boolean | string[], log: Logger) {
    this.#log = log;
    // `true` trusts one hop only. Trusting all would let a client choose its own address.
    if (trusted === true) this.#trusts = (_address, hop) => hop === 0;
    else if (trusted) this.#trusts = compileTrust(trusted);
  }

  ip(request: IncomingMessage): string {
    const address = this.#trusts ? proxyAddr()(request, this.#trusts) : request.socket.remoteAddress;
    return withoutPort(address ?? "").replace(/^::ffff:(?=\d+\.)/i, "");
  }

  host(request: IncomingMessage): string | undefined {
    return this.#forwarded(request, "x-forwarded-host") ?? request.headers.host;
  }

  /** The start of the path, which a proxy says that it has taken off. */
  prefix(request: IncomingMessage): string | undefined {
    return this.#forwarded(request, "x-forwarded-prefix");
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

  /** Logs the refusal, since a browser hides why its socket was refused. */
  reportRefusedSocket(request: IncomingMessage): void {
    const [origin, host] = [request.headers.origin, this.host(request)].map(clipped);
    const pair = `origin ${JSON.stringify(origin)}, host ${JSON.stringify(host)}`;
    if (!this.#reports.admits(pair)) return;
    this.#log.info(
      { origin, host },
      `A WebSocket from another site was refused (${pair}). If the site is your own, have the proxy pass Host on, or send X-Forwarded-Host and set trustProxy. Otherwise see csrf.trustedOrigins.`,
    );
  }

  #forwarded(request: IncomingMessage, header: string): string | undefined {
    const value = request.headers[header];
    if (typeof value !== "string" || !this.#trusts?.(request.socket.remoteAddress ?? "", 0)) return undefined;
    return value.split(",", 1)[0]!.trim();
  }
}

/** Some proxies write `203.0.113.9:50123` or `[2001:db8::1]:443`. */
function withoutPort(address: string): string {
  const [, bracketed, dotted] =
    /^(?:\[(.+)\](?::\d+)?|((?:::ffff:)?\d+(?:\.\d+){3}):\d+)$/i.exec(address) ?? [];
  return bracketed ?? dotted ?? address;
}

function compileTrust(addresses: string[]): (address: string, hop: number) => boolean {
  try {
    const trusts = proxyAddr().compile(addresses);
    return (address, hop) => trusts(withoutPort(address), hop);
  } catch (error) {
    throw new ConfigError(`trustProxy: ${toError(error).message}.`);
  }
}
