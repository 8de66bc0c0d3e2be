import type { Cursor } from "./protocol.js";
import { after, isPromise, type MaybePromise } from "../../support/maybe.js";
import { EVERYONE, type RoomEngine } from "./engine.js";
import type { Subscription } from "./subscription.js";
import { Delivery, presenceFrames, toFrame } from "./frames.js";
import type { PresenceStyle } from "./resume.js";
import { Roster } from "./roster.js";

/** Up to this many clients are told of each change in presence at once. */
const FEW_CLIENTS = 16;
/** With more, changes gather for this many milliseconds per client, so that sending them takes a fixed share of the CPU. */
const WAIT_PER_CLIENT = 0.5;
const LONGEST_WAIT = 5000;
const RETRY_AFTER = 500;
const MOST_KEPT_FRAMES = 64;

export interface Missed {
  latest: Cursor;
  /** Undefined if some are no longer kept. */
  deliveries: Delivery[] | undefined;
  quietSince: number | undefined;
}

/** This process's subscriptions to one room. What several of them need is fetched and encoded once. */
export class Subscribers {
  readonly room: string;
  readonly all = new Set<Subscription>();
  readonly roster: Roster;
  /** Settles, and never rejects, when the room is subscribed to and its members have been asked for. */
  ready: MaybePromise<void>;
  readonly #engine: RoomEngine;
  readonly #replays = new Map<string, Promise<Missed>>();
  readonly #roomFrames = new Map<string, Buffer>();
  #presenceTimer: NodeJS.Timeout | undefined;
  #willRetry = false;

  constructor(engine: RoomEngine, room: string, subscribed: MaybePromise<void>) {
    this.#engine = engine;
    this.room = room;
    this.roster = new Roster(
      () => (room === EVERYONE ? [] : engine.presence(room)),
      () => this.#onRosterChange(),
    );
    this.ready = after(subscribed, () =>
      after(this.roster.refresh(), () => {
        this.#sendPresence();
        this.ready = undefined;
      }),
    );
  }

  interrupt(): void {
    void this.roster.refresh();
    for (const subscription of this.all) void subscription.catchUp();
  }

  /** Fetches what came after a cursor. Those who ask for the same at once, as after an interruption, share the answer. */
  replay(cursor: Cursor | undefined): MaybePromise<Missed> {
    const key = cursor ? `${cursor.seq} ${cursor.epoch}` : "";
    const shared = this.#replays.get(key);
    if (shared) return shared;
    const result = after(this.#engine.replay(this.room, cursor), ({ cursor: latest, missed, quietSince }) => {
      const deliveries = missed?.map((message, index) => {
        const seq = latest.seq - missed.length + index + 1;
        return new Delivery(message, this.room, { epoch: latest.epoch, seq });
      });
      return { latest, quietSince, deliveries };
    });
    if (isPromise(result) && this.#replays.set(key, result).size === 1)
      queueMicrotask(() => this.#replays.clear());
    return result;
  }

  /** The frame that gives a client its cursor, with the members or their count if `presence` asks for them. */
  roomFrame({ epoch, seq }: Cursor, resync: boolean, presence: "members" | "count" | undefined): Buffer {
    const head = JSON.stringify({ type: "room", room: this.room, epoch, seq, resync }).slice(0, -1);
    let frame = this.#roomFrames.get(head + presence);
    if (frame) return frame;
    const value = presence === "members" ? this.roster.sentJson : this.roster.sentCount;
    frame = toFrame(presence ? `${head},"${presence}":${value}}` : `${head}}`);
    if (this.#roomFrames.size === MOST_KEPT_FRAMES) this.#roomFrames.clear();
    this.#roomFrames.set(head + presence, frame);
    return frame;
  }

  /** Asks again for the members and the replays that the engine failed to give. */
  retrySoon(): void {
    if (this.#willRetry) return;
    this.#willRetry = true;
    setTimeout(() => {
      this.#willRetry = false;
      if (this.all.size > 0 && this.roster.isStale) void this.roster.refresh();
      for (const subscription of this.all) if (subscription.isBehind) void subscription.catchUp();
    }, RETRY_AFTER).unref();
  }

  #onRosterChange(): void {
    if (this.roster.isStale) this.retrySoon();
    const { size } = this.all;
    if (size <= FEW_CLIENTS) this.#sendPresence();
    else
      this.#presenceTimer ??= setTimeout(
        () => this.#sendPresence(),
        Math.min(size * WAIT_PER_CLIENT, LONGEST_WAIT),
      ).unref();
  }

  #sendPresence(): void {
    clearTimeout(this.#presenceTimer);
    this.#presenceTimer = undefined;
    const changes = this.roster.takeChanges();
    if (!changes) return;
    this.#roomFrames.clear();
    const frames: Partial<Record<PresenceStyle, Buffer>> = {};
    for (const subscription of this.all) {
      const { style } = subscription;
      frames[style] ??= presenceFrames(style, this.room, changes, this.roster.sentCount);
      subscription.sendPresence(frames[style]);
    }
  }
}
