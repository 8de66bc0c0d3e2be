import { REFRESH, type Cursor, type ServerMessage } from "./protocol.js";
import type { RoomMessage } from "./engine.js";
import type { PresenceStyle } from "./resume.js";
import type { RosterChanges } from "./roster.js";

/** The milliseconds over which a room's pages spread their refreshes, so that a process gets about 200 a second. */
const SPREAD = { perClient: 5, least: 100, most: 30_000 };

/** Encodes a message as one WebSocket frame (RFC 6455, 5.2). A server's are not masked, so one serves every socket. */
export function toFrame(data: string | Uint8Array): Buffer {
  const payload = typeof data === "string" ? Buffer.from(data) : data;
  const { length } = payload;
  const head = Buffer.allocUnsafe(length < 126 ? 2 : length < 65_536 ? 4 : 10).fill(0);
  head[0] = typeof data === "string" ? 0x81 : 0x82;
  head[1] = length < 126 ? length : length < 65_536 ? 126 : 127;
  if (head[1] === 126) head.writeUInt16BE(length, 2);
  if (head[1] === 127) head.writeUIntBE(length, 4, 6);
  return Buffer.concat([head, payload]);
}

export function controlFrame(frame: ServerMessage): Buffer {
  return toFrame(JSON.stringify(frame));
}

/** One message, framed at most once for each of plain sockets, kwiscale/client and live pages. */
export class Delivery {
  readonly at: Cursor | undefined;
  /** The engine failed to take it, so only this process delivers it. */
  readonly isLocal: boolean;
  readonly isRefresh: boolean;
  readonly #message: RoomMessage;
  readonly #room: string | undefined;
  #plain: Buffer | undefined;
  #wrapped: Buffer | undefined;
  #live: Buffer | undefined;

  constructor(message: RoomMessage, room?: string, at?: Cursor, isLocal = false) {
    this.isLocal = isLocal;
    this.isRefresh = message.kind === "html" && message.data === REFRESH;
    this.#message = message;
    this.#room = room;
    this.at = at;
  }

  get plain(): Buffer {
    return (this.#plain ??= toFrame(this.#message.data));
  }

  get wrapped(): Buffer {
    if (this.#wrapped) return this.#wrapped;
    const { kind, data } = this.#message;
    const head = JSON.stringify({ type: kind, room: this.#room, seq: this.at?.seq }).slice(0, -1);
    return (this.#wrapped = toFrame(`${head},"data":${kind === "json" ? data : JSON.stringify(data)}}`));
  }

  /** `clients` is how many this process has in the room. */
  forLivePage(clients: number): Buffer {
    if (this.#live) return this.#live;
    const { kind, data, time } = this.#message;
    if (kind !== "html") return this.wrapped;
    const place = { room: this.#room, seq: this.at?.seq };
    const within = Math.min(Math.max(clients * SPREAD.perClient, SPREAD.least), SPREAD.most);
    return (this.#live = controlFrame(
      this.isRefresh ? { type: "refresh", ...place, within } : { type: "html", ...place, time, data },
    ));
  }
}

export function presenceFrames(
  style: PresenceStyle,
  room: string,
  { joined, left }: RosterChanges,
  count: number,
): Buffer {
  if (style === "count") return controlFrame({ type: "count", room, count });
  // The members are JSON already.
  const head = (type: ServerMessage["type"]): string => JSON.stringify({ type, room }).slice(0, -1);
  if (style === "changes")
    return toFrame(`${head("presence")},"joined":[${joined.join()}],"left":${JSON.stringify(left)}}`);
  return Buffer.concat([
    ...joined.map((member) => toFrame(`${head("join")},"member":${member}}`)),
    ...left.map((id) => controlFrame({ type: "leave", room, id })),
  ]);
}
