import { PRESENCE, PROTOCOL, RESUME, SINCE, type Cursor } from "./protocol.js";

/** How a client is told of presence. The first release's clients know only "each". */
export type PresenceStyle = "each" | "changes" | "count";

/** What a kwiscale/client says in its handshake: its cursor in each room, and how it takes presence. */
export class ResumeState extends Map<string, Cursor> {
  /** Only for a live page: when its request began, by the engine's clock. */
  readonly since: number | undefined;
  readonly style: PresenceStyle;

  constructor(offered: string[]) {
    super();
    const since = offered.find((protocol) => protocol.startsWith(SINCE))?.slice(SINCE.length);
    if (since !== undefined && !/^\d{1,15}$/.test(since)) throw new TypeError("Not a time.");
    this.since = since === undefined ? undefined : Number(since);
    if (offered.includes(PRESENCE.count)) this.style = "count";
    else this.style = offered.includes(PRESENCE.list) ? "changes" : "each";
  }
}

/** Reads the subprotocols that a client offers. Undefined if it is not kwiscale/client. */
export function readResume(header: string | undefined): ResumeState | undefined {
  const offered = header?.split(",").map((protocol) => protocol.trim());
  if (!offered?.includes(PROTOCOL)) return undefined;
  const token = offered.find((protocol) => protocol.startsWith(RESUME))?.slice(RESUME.length);
  const cursors = new ResumeState(offered);
  if (token === undefined) return cursors;
  for (const [room, epoch, seq] of JSON.parse(Buffer.from(token, "base64url").toString()) as unknown[][]) {
    if (typeof room !== "string" || typeof epoch !== "string" || !Number.isSafeInteger(seq))
      throw new TypeError("Not a cursor.");
    cursors.set(room, { epoch, seq: seq as number });
  }
  return cursors;
}
