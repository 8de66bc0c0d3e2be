// What the server and kwiscale/client say to each other. docs/protocol.md describes it.

/** A refresh is stored as this fragment, which every release and every engine can carry, and which changes no page. */
export const REFRESH = "<!--kwiscale:refresh-->";

/** The name of the meta element that `live()` prints. */
export const LIVE_MARKER = "kwiscale-live";

/** That element's content, as JSON. */
export interface LiveMarker {
  socket: string;
  presence: "list" | "count";
  /** The page's data was read between these times, by the room engine's clock. */
  from: number;
  to: number;
  /** What the page answered: a GET, a form that is shown again, or a request that cannot be repeated. */
  answers: "get" | "form" | "other";
}

/** The subprotocol that the server accepts. The others are only offered beside it. */
export const PROTOCOL = "kwiscale.v1";
/** Followed by the client's cursors. */
export const RESUME = "kwiscale.resume.";
/** A live page offers this, followed by its `from`. */
export const SINCE = "kwiscale.since.";
/** How the client wants to be told who is there. */
export const PRESENCE = { list: "kwiscale.presence.changes", count: "kwiscale.presence.count" };

/** A place in a room's messages. The epoch changes whenever the count starts again. */
export interface Cursor {
  epoch: string;
  seq: number;
}

export interface PresenceMember {
  id: string;
  info: unknown;
}

/** The room "" holds the messages to all sockets. */
export type ServerMessage =
  | { type: "text" | "json" | "html"; room?: string; seq?: number; data: unknown; time?: number }
  | { type: "live" }
  | { type: "refresh"; room?: string; seq?: number; within?: number }
  | {
      type: "room";
      room: string;
      /** Empty when the client's place is lost. */
      epoch: string;
      seq: number;
      resync: boolean;
      /** Absent when the list that this connection was told still holds, or when it takes a count. */
      members?: PresenceMember[];
      count?: number;
    }
  | { type: "left"; room: string }
  | { type: "join"; room: string; member: PresenceMember }
  | { type: "leave"; room: string; id: string }
  | { type: "presence"; room: string; joined: PresenceMember[]; left: string[] }
  | { type: "count"; room: string; count: number }
  | { type: "ping"; every: number };
