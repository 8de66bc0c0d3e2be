import type { Cursor } from "./protocol.js";
import { after, isPromise, type MaybePromise } from "../../support/maybe.js";
import { EVERYONE, type RoomEngine } from "./engine.js";
import type { Subscription } from "./subscription.js";
import { Delivery, presenceFrames, toFrame } from "./frames.js";
import type { PresenceStyle } from "./resume.js";
import { Roster } from "./roster.js";

/** Up to this many clients are told of each change in presence at once. */
const SMALL_AUDIENCE = 16;
/** More wait for changes to gather, for this long for each of them, so that telling them takes a fixed share of the CPU. */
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

/** The followers that this process has in one room. Whatever they need alike is fetched and encoded once. */
export class Subscribers {
  readonly room: string;
  readonly followers = new Set<Subscription>();
  readonly roster: Roster;
  /** Settles, and never rejects, when the room is subscribed to and its members have been asked for. */
  ready: MaybePromise<void>;
  readonly #engine: RoomEngine;
  readonly #replays = new Map<string, Promise<Missed>>();
  readonly #roomFrames = new Map<string, Buffer>();
  #tellTimer: NodeJS.Timeout | undefined;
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
        this.#tell();
        this.ready = undefined;
      }),
    );
  }

  interrupt(): void {
    void this.roster.refresh();
    for (const follower of this.followers) void follower.catchUp();
  }

  /** Followers that ask for the same in one go, as all do after an interruption, share the answer. */
  replay(cursor: Cursor | undefined): MaybePromise<Missed> {
    const key = cursor ? `${cursor.seq} ${cursor.epoch}` : "";
    const shared = this.#replays.get(key);
    if (shared) return shared;
    const result = after(
      this.#engine.replay(this.room, cursor),
      ({ cursor: latest, missed, quietSince }) => ({
        latest,
        quietSince,
        deliveries: missed?.map(
          (message, index) =>
            new Delivery(message, this.room, {
              epoch: latest.epoch,
              seq: latest.seq - missed.length + index + 1,
            }),
        ),
      }),
    );
    if (isPromise(result) && this.#replays.set(key, result).size === 1)
      queueMicrotask(() => this.#replays.clear());
    return result;
  }

  /** `presence` says how the frame gives the members, if it does. */
  roomFrame({ epoch, seq }: Cursor, resync: boolean, presence: "members" | "count" | undefined): Buffer {
    const head = JSON.stringify({ type: "room", room: this.room, epoch, seq, resync }).slice(0, -1);
    let frame = this.#roomFrames.get(head + presence);
    if (frame) return frame;
    const value = presence === "members" ? this.roster.toldJson : this.roster.toldCount;
    frame = toFrame(presence ? `${head},"${presence}":${value}}` : `${head}}`);
    if (this.#roomFrames.size === MOST_KEPT_FRAMES) this.#roomFrames.clear();
    this.#roomFrames.set(head + presence, frame);
    return frame;
  }

  /** For whatever the engine failed to give. It goes on until nothing is behind. */
  retrySoon(): void {
    if (this.#willRetry) return;
    this.#willRetry = true;
    setTimeout(() => {
      this.#willRetry = false;
      if (this.followers.size > 0 && this.roster.isStale) void this.roster.refresh();
      for (const follower of this.followers) if (follower.isBehind) void follower.catchUp();
    }, RETRY_AFTER).unref();
  }

  #onRosterChange(): void {
    if (this.roster.isStale) this.retrySoon();
    const { size } = this.followers;
    if (size <= SMALL_AUDIENCE) this.#tell();
    else
      this.#tellTimer ??= setTimeout(
        () => this.#tell(),
        Math.min(size * WAIT_PER_CLIENT, LONGEST_WAIT),
      ).unref();
  }

  #tell(): void {
    clearTimeout(this.#tellTimer);
    this.#tellTimer = undefined;
    const changes = this.roster.takeChanges();
    if (!changes) return;
    this.#roomFrames.clear();
    const frames: Partial<Record<PresenceStyle, Buffer>> = {};
    for (const follower of this.followers)
      follower.tell(
        (frames[follower.style] ??= presenceFrames(
          follower.style,
          this.room,
          changes,
          this.roster.toldCount,
        )),
      );
  }
}
