import type { Cursor } from "./protocol.js";
import { after, attempt, type MaybePromise } from "../../support/maybe.js";
import type { Subscribers, Missed } from "./subscribers.js";
import { controlFrame, type Delivery } from "./frames.js";
import type { Outbox } from "./outbox.js";
import type { PresenceStyle, ResumeState } from "./resume.js";

/** Matches no epoch, so a client that holds it is told to resync. */
const LOST: Cursor = { epoch: "", seq: 0 };
/** How long a client may wait for what it missed before it is told that it cannot be had. */
const CATCH_UP_TIMEOUT = 10_000;

/** Keeps one kwiscale/client in step with one room: each message once and in order, or else a resync. */
export class Subscription {
  readonly style: PresenceStyle;
  readonly joinedAt = performance.now();
  readonly #subscribers: Subscribers;
  readonly #outbox: Outbox;
  readonly #onResync: (() => void) | undefined;
  /** Only for a live page. */
  readonly #since: number | undefined;
  /** What the client will have once its outbox is sent. */
  #cursor: Cursor | undefined;
  /** What arrives while it catches up. */
  #buffered: Delivery[] | undefined;
  #behindSince: number | undefined;
  #mustCatchUpAgain = false;
  /** This connection has had the room's first frame, with its members. */
  #hasRoomFrame = false;
  #hasStopped = false;

  constructor(subscribers: Subscribers, outbox: Outbox, resume: ResumeState, onResync?: () => void) {
    this.#subscribers = subscribers;
    this.#outbox = outbox;
    this.#onResync = onResync;
    this.style = resume.style;
    this.#since = resume.since;
    this.#cursor = resume.get(subscribers.room);
  }

  /** It may have missed something, and is not catching up. */
  get isBehind(): boolean {
    return this.#behindSince !== undefined && !this.#buffered;
  }

  deliver(delivery: Delivery): void {
    if (this.#buffered) return void this.#buffered.push(delivery);
    if (!this.#send(delivery)) void this.catchUp([delivery]);
  }

  sendPresence(presenceFrames: Buffer): void {
    if (this.#hasRoomFrame) this.#outbox.push(presenceFrames);
  }

  /** Replays what the client missed, and buffers new messages meanwhile. Never rejects. */
  catchUp(buffered: Delivery[] = []): MaybePromise<void> {
    if (this.#buffered) return void (this.#mustCatchUpAgain = true);
    this.#buffered = buffered;
    return attempt(
      () => after(this.#subscribers.ready, () => this.#subscribers.replay(this.#cursor)),
      (missed) => this.#resume(missed),
      () => this.#skipReplay(),
    );
  }

  /** A client that leaves the room is told so. One whose connection is ending keeps its cursor, to resume from. */
  stop(hasLeftRoom: boolean): void {
    this.#hasStopped = true;
    if (hasLeftRoom) this.#outbox.push(controlFrame({ type: "left", room: this.#subscribers.room }));
  }

  /** Sends a message unless the client has it. False if an earlier one is missing. */
  #send(delivery: Delivery): boolean {
    const { at } = delivery;
    if (at) {
      const ahead = at.epoch === this.#cursor?.epoch ? at.seq - this.#cursor.seq : Infinity;
      if (ahead !== 1) return ahead < 1;
      this.#cursor = at;
    } else if (delivery.isLocal) {
      // The store may have taken it after all, and a replay would then bring it again.
      if (this.#cursor !== LOST) this.#moveTo(LOST, false);
      this.#fallBehind();
    }
    if (this.#since !== undefined) this.#outbox.push(delivery.forLivePage(this.#subscribers.all.size));
    else if (!delivery.isRefresh) this.#outbox.push(delivery.wrapped);
    // Only a live page acts on a refresh, but other clients must count it to resume after it.
    else if (at) this.#moveTo(at, false);
    return true;
  }

  #resume({ latest, deliveries = [], quietSince = Infinity }: Missed): void {
    if (this.#hasStopped) return;
    const { epoch } = latest;
    const before = this.#cursor;
    // Messages that arrived meanwhile need no history.
    const firstBuffered = this.#buffered!.find(({ at }) => at?.epoch === epoch)?.at!.seq ?? Infinity;
    const reachable = Math.min(latest.seq - deliveries.length, firstBuffered - 1);
    const isSeamless = before?.epoch === epoch && before.seq >= reachable && before.seq <= latest.seq;
    // The page's data may or may not hold what was sent since its request began, so that cannot be replayed.
    if (!before && this.#since !== undefined) this.#moveTo(latest, quietSince >= this.#since);
    else if (!isSeamless) this.#moveTo({ epoch, seq: reachable }, before !== undefined);
    else if (!this.#hasRoomFrame) this.#moveTo(before, false);
    this.#behindSince = undefined;
    if (!this.#release(deliveries) || this.#mustCatchUpAgain) {
      this.#mustCatchUpAgain = false;
      void this.catchUp();
    }
  }

  /** Goes on when the replay has failed. Local messages are still sent, and so are those that follow the cursor. */
  #skipReplay(): void {
    if (this.#hasStopped) return;
    this.#fallBehind();
    if (!this.#cursor) this.#moveTo(LOST, false);
    else if (!this.#hasRoomFrame) this.#moveTo(this.#cursor, false);
    else if (this.#cursor !== LOST && Date.now() - this.#behindSince! > CATCH_UP_TIMEOUT)
      this.#moveTo(LOST, true);
    this.#mustCatchUpAgain = false;
    this.#release([]);
  }

  #fallBehind(): void {
    this.#behindSince ??= Date.now();
    this.#subscribers.retrySoon();
  }

  /** Sends the missed messages and then the buffered ones. False if a gap kept some from being sent. */
  #release(missed: Delivery[]): boolean {
    const buffered = this.#buffered!;
    this.#buffered = undefined;
    let isWhole = true;
    for (const delivery of missed.concat(buffered)) isWhole = this.#send(delivery) && isWhole;
    return isWhole;
  }

  #moveTo(cursor: Cursor, resync: boolean): void {
    const isListKnown = this.style === "changes" && this.#hasRoomFrame;
    const presence = this.style === "count" ? "count" : isListKnown ? undefined : "members";
    this.#cursor = cursor;
    this.#hasRoomFrame = true;
    this.#outbox.push(this.#subscribers.roomFrame(cursor, resync, presence));
    if (resync) this.#onResync?.();
  }
}
