import { maxHeaderSize, type IncomingMessage, type Server } from "node:http";
import type { Duplex } from "node:stream";
import { HttpError, LimitError, statusText } from "../../http/errors.js";
import type { Limits } from "../../http/limits.js";
import { TEXT } from "../../http/reply.js";
import { errorCode } from "../../support/errors.js";

/** What Node keeps on a connection. No public member says how far a request and its response have come. Deno keeps only the second. */
interface Connection extends Duplex {
  parser?: { incoming?: IncomingMessage | null } | null;
  _httpMessage?: { headersSent: boolean; req: IncomingMessage } | null;
}

/** Node's own refusals have no body. These have the same statuses, and say why. */
export function explainClientErrors(server: Server, limits: Limits): void {
  server.on("clientError", (error, connection: Connection) => {
    // The user's own listener takes the job over, as it would from Node.
    if (server.listenerCount("clientError") > 1) return;
    if (connection.writable && !connection._httpMessage?.headersSent)
      connection.write(format(refusalFor(error, connection, limits)));
    connection.destroy(error);
  });
}

function refusalFor(error: Error, connection: Connection, limits: Limits): HttpError {
  switch (errorCode(error)) {
    case "ERR_HTTP_REQUEST_TIMEOUT":
      return (connection.parser?.incoming ?? connection._httpMessage?.req)?.complete === false ||
        limits.request < limits.stall
        ? new LimitError(408, "The request took too long to arrive", "request", limits.request)
        : new LimitError(408, "The headers took too long to arrive", "stall", limits.stall);
    case "HPE_HEADER_OVERFLOW":
      return new HttpError(
        431,
        `The request has too many headers, or they are too large (Node's --max-http-header-size is ${maxHeaderSize}).`,
      );
    case "HPE_CHUNK_EXTENSIONS_OVERFLOW":
      return new HttpError(413, "The extensions of a chunk are too large.");
    default:
      return new HttpError(400, "The request is not valid HTTP.");
  }
}

function format({ status, message }: HttpError): string {
  return [
    `HTTP/1.1 ${status} ${statusText(status)}`,
    "Connection: close",
    `Content-Type: ${TEXT}`,
    `Content-Length: ${Buffer.byteLength(message)}`,
    "",
    message,
  ].join("\r\n");
}
