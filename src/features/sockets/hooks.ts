import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature } from "../../core/lifecycle/hooks.js";
import type { Run } from "../../core/lifecycle/plan.js";
import { Slot } from "../../core/lifecycle/slot.js";
import { hasMethod, type Declaring } from "../../core/planning/declarations.js";
import type { WebSocketHandler } from "../../handlers/websocket-handler.js";
import { HttpError } from "../../http/errors.js";
import { declared } from "../../support/classes.js";
import { ConfigError } from "../../support/errors.js";
import { Binder } from "../validation/binder.js";
import { schemaIsBypassed, socketSchemas } from "../validation/declared-schemas.js";
import { SocketSession, type SocketRoute } from "./socket-session.js";

/** From when the middleware has let a handshake through. */
export const SOCKET_SESSION = new Slot<SocketSession>();

/** Answers a socket's route with a handshake, once every guard has let it in. */
export function socketFeature(shared: Pick<SocketRoute, "sockets" | "hub" | "rooms">): Feature {
  return ({ kind, handler }) => {
    if (kind !== "socket") return undefined;
    const { message } = socketSchemas(handler!);
    checkStyle(handler!, message.length > 0);
    const route = {
      ...shared,
      messageBinders: message.map((schema) => new Binder("message", schema)),
      protocols: declared<string[]>(handler!, "protocols").at(-1) ?? [],
    };
    return {
      beforeHandler: [(exchange) => void SOCKET_SESSION.set(exchange, new SocketSession(exchange, route))],
      beforeVerb: [admit],
      onReply: refuseUnlessAnswered,
      onEnd: (exchange) => SOCKET_SESSION.get(exchange)?.leaveRooms(),
    };
  };
}

const admit: Run = (exchange) => {
  const socketSession = SOCKET_SESSION.get(exchange)!;
  socketSession.handler = exchange.instance as WebSocketHandler;
  exchange.upgrade = socketSession;
};

/** A guard that only stopped the chain has refused the socket. */
function refuseUnlessAnswered({ upgrade, isAnswered, reply }: Exchange): void {
  if (!upgrade && !isAnswered && reply.isEmpty) throw new HttpError(403);
}

function checkStyle(handler: Declaring, hasSchema: boolean): void {
  const styles = ["onJSON", "onMessage", "serve"].filter((hook) => hasMethod(handler, hook));
  if (styles.length > 1) throw new ConfigError(`${handler.name} has ${styles.join("() and ")}(). Keep one.`);
  if (styles[0] === "onMessage" && hasSchema) throw new ConfigError(schemaIsBypassed(handler));
}
