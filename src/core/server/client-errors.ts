import { maxHeaderSize, type Server } from "node:http";
import type { Socket } from "node:net";
import { isMidBody, isMidResponse } from "../../compat/node.js";
import { HttpError, LimitError, statusText } from "../../http/errors.js";
import type { Limits } from "../../http/limits.js";
import { TEXT } from "../../http/reply.js";
import { errorCode } from "../../support/errors.js";

/** Answers what Node's parser refuses with the same status as Node would, and a body that says why. */
export function explainClientErrors(server: Server, limits: Limits): void {
  server.on("clientError", (error, connection: Socket) => {
    // The user's own listener takes the job over, as it would from Node.
    if (server.listenerCount("clientError") > 1) return;
    if (connection.writable && !isMidResponse(connection))
      connection.write(format(refusalFor(error, connection, limits)));
    connection.destroy(error);
  });
}

function refusalFor(error: Error, connection: Socket, limits: Limits): HttpError {
  switch (errorCode(error)) {
    case "ERR_HTTP_REQUEST_TIMEOUT":
      return isMidBody(connection) || limits.request < limits.stall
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
