import {
  REFRESH,
  type Frame,
  type PresenceProtocol,
  type ResumePrefix,
  type SincePrefix,
  type Subprotocol,
} from "../client/protocol.js";
import { lazyPackage } from "../support/lazy.js";
import type { Cursor, RoomMessage } from "./engine.js";
import type { RosterChanges } from "./roster.js";

interface FrameOptions {
  fin: boolean;
  opcode: number;
  mask: boolean;
  readOnly: boolean;
  rsv1: boolean;
}

// `Sender` is public, but missing from the package's types.
export const ws = lazyPackage<
  typeof import("ws") & { Sender: { frame(data: Buffer, options: FrameOptions): Buffer[] } }
>("ws");

export const PROTOCOL: Subprotocol = "kwiscale.v1";
const RESUME: ResumePrefix = "kwiscale.resume.";
const SINCE: SincePrefix = "kwiscale.since.";
/** In milliseconds. A room's refreshes are spread so that a process gets about 200 a second. */
const SPREAD = { perClient: 5, least: 100, most: 30_000 };

/** The bytes on the wire. A server's frames are not masked, so one serves every socket. */
export function toFrame(data: string | Uint8Array): Buffer {
  const opcode = typeof data === "string" ? 1 : 2;
  return Buffer.concat(
    ws().Sender.frame(Buffer.from(data), { fin: true, opcode, mask: false, readOnly: false, rsv1: false }),
  );
}

export function controlFrame(frame: Frame): Buffer {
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

/** How a client is told of presence. The first release's clients know only "each". */
export type PresenceStyle = "each" | "changes" | "count";

export function presenceFrames(
  style: PresenceStyle,
  room: string,
  { joined, left }: RosterChanges,
  count: number,
): Buffer {
  if (style === "count") return controlFrame({ type: "count", room, count });
  // The members are JSON already.
  const head = (type: Frame["type"]): string => JSON.stringify({ type, room }).slice(0, -1);
  if (style === "changes")
    return toFrame(`${head("presence")},"joined":[${joined.join()}],"left":${JSON.stringify(left)}}`);
  return Buffer.concat([
    ...joined.map((member) => toFrame(`${head("join")},"member":${member}}`)),
    ...left.map((id) => controlFrame({ type: "leave", room, id })),
  ]);
}

/** What a kwiscale/client says in its handshake: its cursor in each room, and how it takes presence. */
export class Resume extends Map<string, Cursor> {
  /** Only for a live page: when its request began, by the engine's clock. */
  readonly since: number | undefined;
  readonly #offered: PresenceStyle;

  constructor(offered: string[]) {
    super();
    const since = offered.find((protocol) => protocol.startsWith(SINCE))?.slice(SINCE.length);
    if (since !== undefined && !/^\d{1,15}$/.test(since)) throw new TypeError("Not a time.");
    this.since = since === undefined ? undefined : Number(since);
    const offers = (protocol: PresenceProtocol): boolean => offered.includes(protocol);
    this.#offered = offers("kwiscale.presence.count")
      ? "count"
      : offers("kwiscale.presence.changes")
        ? "changes"
        : "each";
  }

  get style(): PresenceStyle {
    return this.#offered;
  }
}

/** The cursors that a client offers, or undefined if it is not kwiscale/client. */
export function readResume(header: string | undefined): Resume | undefined {
  const offered = header?.split(",").map((protocol) => protocol.trim());
  if (!offered?.includes(PROTOCOL)) return undefined;
  const token = offered.find((protocol) => protocol.startsWith(RESUME))?.slice(RESUME.length);
  const cursors = new Resume(offered);
  if (token === undefined) return cursors;
  for (const [room, epoch, seq] of JSON.parse(Buffer.from(token, "base64url").toString()) as unknown[][]) {
    if (typeof room !== "string" || typeof epoch !== "string" || !Number.isSafeInteger(seq))
      throw new TypeError("Not a cursor.");
    cursors.set(room, { epoch, seq: seq as number });
  }
  return cursors;
}
