// What the server and kwiscale/client say to each other. docs/protocol.md describes it.
// Only types are here, because the browser gets the client as one file.

export type Subprotocol = "kwiscale.v1";
export type ResumePrefix = "kwiscale.resume.";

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
  | { type: "room"; room: string; epoch: string; seq: number; resync: boolean; members: PresenceMember[] }
  | { type: "left"; room: string }
  | { type: "join"; room: string; member: PresenceMember }
  | { type: "leave"; room: string; id: string }
  | { type: "ping"; every: number };
