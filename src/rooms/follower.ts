import { after, isPromise, type MaybePromise } from "../support/maybe.js";
import { EVERYONE, type Cursor, type PresenceMember, type Replay, type RoomEngine } from "./engine.js";
import { controlFrame, Delivery } from "./frames.js";
import type { Outbox } from "./outbox.js";

/** Matches no epoch, so a client that holds it is told to resync. */
const LOST: Cursor = { epoch: "", seq: 0 };

/** Keeps one kwiscale/client in step with one room: each message once and in order, or else a resync. */
export class Follower {
  readonly #engine: RoomEngine;
  readonly #outbox: Outbox;
  readonly #room: string;
  /** What the client will have once its outbox is sent. */
  #cursor: Cursor | undefined;
  /** What arrives while it catches up: messages, and frames about presence. */
  #held: (Delivery | Buffer)[] | undefined;
  #mustCatchUpAgain = false;
  #hasStopped = false;

  constructor(engine: RoomEngine, outbox: Outbox, room: string, cursor: Cursor | undefined) {
    this.#engine = engine;
    this.#outbox = outbox;
    this.#room = room;
    this.#cursor = cursor;
  }

  deliver(item: Delivery | Buffer): void {
    if (this.#held) return void this.#held.push(item);
    if (!(item instanceof Delivery)) return this.#outbox.push(item);
    const { at } = item;
    if (at) {
      const ahead = at.epoch === this.#cursor?.epoch ? at.seq - this.#cursor.seq : Infinity;
      if (ahead <= 0) return;
      if (ahead > 1) return void this.catchUp();
      this.#cursor = at;
    }
    this.#outbox.push(item.wrapped);
  }

  /** Never rejects. */
  catchUp(subscribed?: MaybePromise<void>): MaybePromise<void> {
    if (this.#held) return void (this.#mustCatchUpAgain = true);
    this.#held = [];
    const fetch = (): MaybePromise<void> =>
      after(this.#engine.replay(this.#room, this.#cursor), (replay) =>
        after(this.#room === EVERYONE ? [] : this.#engine.presence(this.#room), (members) =>
          this.#resume(replay, members),
        ),
      );
    try {
      const done = after(subscribed, fetch);
      return isPromise(done) ? done.catch(() => this.#goOnWithout()) : undefined;
    } catch {
      return this.#goOnWithout();
    }
  }

  /** A client whose connection is ending keeps its cursor, to resume from. */
  stop(isForGood: boolean): void {
    this.#hasStopped = true;
    if (isForGood) this.#outbox.push(controlFrame({ type: "left", room: this.#room }));
  }

  #resume({ cursor: latest, missed }: Replay, members: PresenceMember[]): void {
    if (this.#hasStopped) return;
    const { epoch } = latest;
    const before = this.#cursor;
    // Messages that arrived meanwhile need no history.
    const firstHeld = this.#held!.find(
      (item): item is Delivery => item instanceof Delivery && item.at?.epoch === epoch,
    );
    const reachable = Math.min(latest.seq - (missed?.length ?? 0), (firstHeld?.at!.seq ?? Infinity) - 1);
    const isSeamless = before?.epoch === epoch && before.seq >= reachable && before.seq <= latest.seq;
    const seq = isSeamless ? before.seq : reachable;

    this.#cursor = { epoch, seq };
    this.#outbox.push(
      controlFrame({
        type: "room",
        room: this.#room,
        epoch,
        seq,
        resync: before !== undefined && !isSeamless,
        members,
      }),
    );
    const first = latest.seq - (missed?.length ?? 0) + 1;
    this.#release(
      missed?.map((message, index) => new Delivery(message, this.#room, { epoch, seq: first + index })) ?? [],
    );
  }

  /** The store is away. Local messages still flow, and the engine calls for another try when it is back. */
  #goOnWithout(): void {
    if (this.#hasStopped) return;
    if (!this.#cursor)
      this.#outbox.push(
        controlFrame({ type: "room", room: this.#room, ...LOST, resync: false, members: [] }),
      );
    this.#cursor ??= LOST;
    this.#held = this.#held!.filter((item) => !(item instanceof Delivery && item.at));
    this.#release([]);
  }

  #release(missed: Delivery[]): void {
    const items = [...missed, ...this.#held!];
    this.#held = undefined;
    for (const item of items) this.deliver(item);
    if (!this.#mustCatchUpAgain) return;
    this.#mustCatchUpAgain = false;
    void this.catchUp();
  }
}
