import { ServerResponse, type IncomingMessage, type Server } from "node:http";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { assignSocket, filterUpgrades } from "../../compat/node.js";
import { hasBody } from "../../http/body.js";
import { headerCountError } from "../../http/header-count.js";
import { ignore } from "../../support/maybe.js";
import type { Dispatcher } from "./dispatcher.js";

// Node hands upgrades and CONNECT over as bare sockets. These give them what a plain request has.

const NO_BYTES = Buffer.alloc(0);

/** A Node that asks which upgrades are wanted also reads their bodies, so one with a body could not be put back. */
export function declineOtherUpgrades(server: Server): void {
  filterUpgrades(server, (request) => asksForWebSocket(request) && !hasBody(request));
}

function asksForWebSocket({ method, headers }: IncomingMessage): boolean {
  return method === "GET" && headers.upgrade?.toLowerCase() === "websocket";
}

export function handleUpgrade(
  server: Server,
  dispatcher: Dispatcher,
  request: IncomingMessage,
  socket: Socket,
  head: Buffer,
): void {
  const response = new ServerResponse(request);
  if (headerCountError(request)) {
    // The dispatcher refuses it. Put back without its lost headers, its body could pass for a request.
    if (bind(response, socket)) dispatcher.serve(request, response);
    return;
  }
  const isWebSocket = asksForWebSocket(request);
  const begin = isWebSocket ? dispatcher.prepareSocket(request, response) : undefined;
  if (begin) {
    // Copied, because the head is a slice of a large buffer that would live as long as the socket.
    const rest = head.length > 0 ? Buffer.from(head) : NO_BYTES;
    if (bind(response, socket)) begin({ socket, head: rest });
  } else if (!isWebSocket || server.listenerCount("upgrade") === 1) {
    serveAsPlainRequest(server, request, socket, head);
  }
}

export function handleConnect(
  dispatcher: Dispatcher,
  request: IncomingMessage,
  socket: Socket,
  head: Buffer,
): void {
  const response = new ServerResponse(request);
  if (head.length > 0) socket.unshift(head);
  if (bind(response, socket)) dispatcher.serve(request, response);
}

function bind(response: ServerResponse, socket: Socket): boolean {
  socket.on("error", ignore);
  response.shouldKeepAlive = false;
  if (!assignSocket(response, socket)) {
    // It was sent behind a request that is still being answered, which no real client does.
    socket.destroy();
    return false;
  }
  response.on("finish", closeSocket);
  return true;
}

function closeSocket(this: ServerResponse): void {
  this.socket?.destroySoon();
}

/**
 * For `Upgrade: h2c` and the like. Node has stopped parsing by now, and would not read the body, so the
 * request is put back without that header and the server is given the connection again.
 */
function serveAsPlainRequest(server: Server, request: IncomingMessage, socket: Socket, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request;
  const lines = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() !== "upgrade" ? [`${name}: ${rawHeaders[at + 1]}\r\n`] : [],
  );
  socket.unshift(
    Buffer.concat([
      Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines.join("")}\r\n`, "latin1"),
      head,
    ]),
  );
  server.emit((socket as TLSSocket).encrypted ? "secureConnection" : "connection", socket);
}
