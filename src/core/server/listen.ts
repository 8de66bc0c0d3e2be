import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { originAt, parseAddress } from "./address.js";
import { checkKeyPair } from "../../compat/deno.js";
import type { Limits } from "../../http/limits.js";
import { encodePath } from "../routing/url.js";
import { ConfigError, errorCode, toError } from "../../support/errors.js";
import { lazyPackage } from "../../support/lazy.js";
import { IS_DENO } from "../../support/platform.js";
import { explainClientErrors } from "./client-errors.js";

const https = lazyPackage<typeof import("node:https")>("node:https");

export interface Listening {
  /** With the app's `basePath`, and without a trailing slash. */
  url: string;
  port: number;
  server: Server;
}

/** Each is the PEM itself, or the path of its file. */
interface KeyPair {
  cert: string | Buffer;
  key: string | Buffer;
}

export function createAppServer({ tls, limits }: { tls?: KeyPair | undefined; limits: Limits }): Server {
  const options = {
    keepAliveTimeout: limits.keepAlive,
    requestTimeout: limits.request,
    headersTimeout: Math.min(limits.stall, limits.request),
    connectionsCheckingInterval: Math.ceil(Math.min(limits.stall, limits.request) / 4),
  };
  const server = tls ? createSecureServer(options, tls) : createServer(options);
  explainClientErrors(server, limits);
  return server.on("checkContinue", (request, response) => {
    continueWhenRead(request, response);
    server.emit("request", request, response);
  });
}

function createSecureServer(options: { headersTimeout: number }, { cert, key }: KeyPair): Server {
  const read = (pem: string | Buffer): Buffer => (typeof pem === "string" ? readFileSync(pem) : pem);
  try {
    const pair = { cert: read(cert), key: read(key) };
    if (IS_DENO) checkKeyPair(pair);
    return https().createServer({ ...options, ...pair, handshakeTimeout: options.headersTimeout });
  } catch (error) {
    throw new ConfigError(`tls: the certificate and key cannot be used: ${toError(error).message}`);
  }
}

/** Node would invite the body at once. This waits until something reads it, so a refused client sends none. */
function continueWhenRead(request: IncomingMessage, response: ServerResponse): void {
  const read = request.read.bind(request);
  request.read = (size): unknown => {
    request.read = read;
    if (!response.headersSent) response.writeContinue();
    return read(size);
  };
}

const REASONS: Record<string, string> = {
  EADDRINUSE: "the address is in use",
  EACCES: "this user may not open that port",
  EADDRNOTAVAIL: "this machine does not have that address",
  ENOTFOUND: "that host name is not known",
};

export async function listen(
  server: Server,
  address: string | number,
  isSecure: boolean,
  basePath = "",
): Promise<Listening> {
  const { host, port: wanted } = parseAddress(address);
  try {
    await once(server.listen(wanted, host), "listening");
  } catch (error) {
    const code = errorCode(error) ?? "";
    throw new ConfigError(
      `Cannot listen on ${address}: ${REASONS[code] ?? toError(error).message} (${code}).`,
      undefined,
      { cause: error },
    );
  }
  const { port } = server.address() as AddressInfo;
  return { url: originAt({ host, port }, isSecure) + encodePath(basePath), port, server };
}
