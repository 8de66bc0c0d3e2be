import { createServer, IncomingMessage, ServerResponse, type Server } from "node:http";
import { Socket } from "node:net";
import { lazy } from "../support/lazy.js";
import { IS_BUN } from "../support/platform.js";
import { warnOfRuntime } from "./self-check.js";

/** What `node:http` keeps on a connection. Following each request ourselves would slow all of them. */
interface Connection extends Socket {
  server?: Server;
  parser?: { incoming?: IncomingMessage | null } | null;
  _httpMessage?: ServerResponse | null;
}

const knowsResponses = lazy(() => {
  const socket: Connection = new Socket();
  const response = new ServerResponse(new IncomingMessage(socket));
  response.assignSocket?.(socket);
  if (socket._httpMessage === response) return true;
  warnOfRuntime("how a response is tied to its socket, so some refusals and upgrades may go unanswered");
  return false;
});

/** Whether writing to the socket now could land in the middle of a response. */
export function isMidResponse(socket: Connection): boolean {
  return knowsResponses() ? socket._httpMessage?.headersSent === true : socket.bytesWritten > 0;
}

/** Deno has no `parser`. The response's request is the same one, unless it was answered before its end. */
export function isMidBody(socket: Connection): boolean {
  return (socket.parser?.incoming ?? socket._httpMessage?.req)?.complete === false;
}

/** Bun counts the bytes that wait on the response, and not on its socket. */
export function hasUnsentBytes(socket: Connection): boolean {
  return socket.writableLength > 0 || (socket._httpMessage?.writableLength ?? 0) > 0;
}

/** Has a response write to a socket that Node has handed over bare. False if it cannot, as when another has it. */
export function assignSocket(response: ServerResponse, socket: Socket): boolean {
  try {
    response.assignSocket(socket);
    return true;
  } catch {
    knowsResponses();
    return false;
  }
}

/** How many of a request's headers Node keeps, or 0 for all. Bun refuses far fewer by itself. */
export function maxHeadersCount(request: IncomingMessage): number {
  return (request.socket as Connection | undefined)?.server?.maxHeadersCount ?? (IS_BUN ? 0 : 1000);
}

/** Has newer versions of Node serve the upgrades that are not wanted as plain requests. Older ones do not ask. */
export function filterUpgrades(server: Server, isWanted: (request: IncomingMessage) => boolean): void {
  const asking = server as { shouldUpgradeCallback?: typeof isWanted };
  const earlier = asking.shouldUpgradeCallback?.bind(server);
  if (earlier) asking.shouldUpgradeCallback = (request) => isWanted(request) && earlier(request);
}

const checkClose = lazy(() => {
  let isCalled = false;
  Object.assign(createServer(), { closeIdleConnections: () => (isCalled = true) }).close();
  // On Bun, the stop waits for slow clients before it calls `close`.
  if (!isCalled && !IS_BUN) warnOfRuntime("how a server closes, so a stop may cut off a slow client");
});

/** Replaces the method that `close` calls to end idle connections, and gives the original. */
export function replaceCloseIdle(server: Server, replacement: () => void): () => void {
  checkClose();
  const original = server.closeIdleConnections.bind(server);
  server.closeIdleConnections = replacement;
  return original;
}
