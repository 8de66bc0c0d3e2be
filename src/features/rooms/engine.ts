import type { Cursor, PresenceMember } from "./protocol.js";
import type { Logger } from "../../support/logger.js";
import type { MaybePromise } from "../../support/maybe.js";

/** Every socket is in this room. */
export const EVERYONE = "";

export interface RoomMessage {
  kind: "text" | "json" | "html";
  data: string;
  /** When it was published, by the engine's clock. An engine may add it to the `html` messages that it gives back. */
  time?: number;
}

/** How an engine hands over what happens in the rooms that this process has subscribed to. */
export interface RoomListener {
  /** `at` may be left out for a room that nobody has asked to replay. */
  message(room: string, message: RoomMessage, at?: Cursor): void;
  join(room: string, member: PresenceMember): void;
  leave(room: string, id: string): void;
  /** Something may have been missed. The hub asks for a replay. */
  interrupted(room: string): void;
  /** Optional to call: how many members the store has now. If the hub knows of another number, it asks for the list. */
  counted(room: string, count: number): void;
  sessionsEnded(ids: string[]): void;
}

export interface Replay {
  /** The room's latest message. */
  cursor: Cursor;
  /** Every message after the given cursor, or undefined if some are no longer kept. */
  missed: RoomMessage[] | undefined;
  /** Nothing was published after this time, by the engine's clock. Without it, a live page refreshes when it opens. */
  quietSince?: number;
}

export interface RoomEngine {
  /** A message that is published after this call must reach the listener. */
  subscribe(room: string): MaybePromise<void>;
  unsubscribe(room: string): MaybePromise<void>;
  /** Reaches every subscribed process in one order, this one too. If it fails, the hub delivers to its own members. */
  publish(room: string, message: RoomMessage): MaybePromise<void>;
  replay(room: string, after: Cursor | undefined): MaybePromise<Replay>;
  track(room: string, member: PresenceMember): MaybePromise<void>;
  untrack(room: string, id: string): MaybePromise<void>;
  presence(room: string): MaybePromise<PresenceMember[]>;
  /** Calls `sessionsEnded` in every process that is subscribed to the room "". */
  endSessions(ids: string[]): MaybePromise<void>;
  /** The least and the most that the engine's clock may be ahead of `Date.now()`. Default: it is that clock. */
  clockOffset?(): [least: number, most: number];
  close?(): MaybePromise<void>;
}

export interface RoomEngineSetup {
  /** Messages for each room, their age in milliseconds, and bytes for all rooms together. */
  history: { count: number; age: number; size: number };
  options: Record<string, unknown>;
  listener: RoomListener;
  log: Logger;
}

export type RoomEngineFactory = (setup: RoomEngineSetup) => RoomEngine;

export function randomId(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(9))).toString("base64url");
}
