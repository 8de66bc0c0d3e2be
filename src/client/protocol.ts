// What the server and kwiscale/client say to each other. docs/protocol.md describes it.
// Only types are here, because the browser gets the client as one file.

export type Subprotocol = "kwiscale.v1";
export type ResumePrefix = "kwiscale.resume.";
/** Offered beside the subprotocol, to say how the client wants to be told who is there. */
export type PresenceProtocol = "kwiscale.presence.changes" | "kwiscale.presence.count";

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
export type Frame =
  | { type: "text" | "json" | "html"; room?: string; seq?: number; data: unknown }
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
