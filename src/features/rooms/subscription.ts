import type { Cursor } from "./protocol.js";
import { after, attempt, type MaybePromise } from "../../support/maybe.js";
import type { Subscribers, Missed } from "./subscribers.js";
import { controlFrame, type Delivery } from "./frames.js";
import type { Outbox } from "./outbox.js";
import type { PresenceStyle, ResumeState } from "./resume.js";

/** Matches no epoch, so a client that holds it is told to resync. */
const LOST: Cursor = { epoch: "", seq: 0 };
/** How long a client may wait for what it missed before it is told that it cannot be had. */
const PATIENCE = 10_000;

/** Keeps one kwiscale/client in step with one room: each message once and in order, or else a resync. */
export class Subscription {
  readonly style: PresenceStyle;
  readonly joinedAt = performance.now();
  readonly #audience: Subscribers;
  readonly #outbox: Outbox;
  readonly #onResync: (() => void) | undefined;
  /** Only for a live page. */
  readonly #since: number | undefined;
  /** What the client will have once its outbox is sent. */
  #cursor: Cursor | undefined;
  /** What arrives while it catches up. */
  #held: Delivery[] | undefined;
  #behindSince: number | undefined;
  #mustCatchUpAgain = false;
  /** This connection has had the room's first frame, with its members. */
  #isIntroduced = false;
  #hasStopped = false;

  constructor(audience: Subscribers, outbox: Outbox, resume: ResumeState, onResync?: () => void) {
    this.#audience = audience;
    this.#outbox = outbox;
    this.#onResync = onResync;
    this.style = resume.style;
    this.#since = resume.since;
    this.#cursor = resume.get(audience.room);
  }

  /** It may have missed something, and is not catching up. */
  get isBehind(): boolean {
    return this.#behindSince !== undefined && !this.#held;
  }

  deliver(delivery: Delivery): void {
    if (this.#held) return void this.#held.push(delivery);
    if (!this.#send(delivery)) void this.catchUp([delivery]);
  }

  tell(presenceFrames: Buffer): void {
    if (this.#isIntroduced) this.#outbox.push(presenceFrames);
  }

  /** Never rejects. */
  catchUp(held: Delivery[] = []): MaybePromise<void> {
    if (this.#held) return void (this.#mustCatchUpAgain = true);
    this.#held = held;
    return attempt(
      () => after(this.#audience.ready, () => this.#audience.replay(this.#cursor)),
      (missed) => this.#resume(missed),
      () => this.#goOnWithout(),
    );
  }

  /** A client whose connection is ending keeps its cursor, to resume from. */
  stop(isForGood: boolean): void {
    this.#hasStopped = true;
    if (isForGood) this.#outbox.push(controlFrame({ type: "left", room: this.#audience.room }));
  }

  /** False if something is missing before it. */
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
    if (this.#since !== undefined) this.#outbox.push(delivery.forLivePage(this.#audience.followers.size));
    else if (!delivery.isRefresh) this.#outbox.push(delivery.wrapped);
    // A refresh is nothing to other clients, but they must count it to resume after it.
    else if (at) this.#moveTo(at, false);
    return true;
  }

  #resume({ latest, deliveries = [], quietSince = Infinity }: Missed): void {
    if (this.#hasStopped) return;
    const { epoch } = latest;
    const before = this.#cursor;
    // Messages that arrived meanwhile need no history.
    const firstHeld = this.#held!.find(({ at }) => at?.epoch === epoch)?.at!.seq ?? Infinity;
    const reachable = Math.min(latest.seq - deliveries.length, firstHeld - 1);
    const isSeamless = before?.epoch === epoch && before.seq >= reachable && before.seq <= latest.seq;
    // The page's data may or may not hold what was sent since its request began, so that cannot be replayed.
    if (!before && this.#since !== undefined) this.#moveTo(latest, quietSince >= this.#since);
    else if (!isSeamless) this.#moveTo({ epoch, seq: reachable }, before !== undefined);
    else if (!this.#isIntroduced) this.#moveTo(before, false);
    this.#behindSince = undefined;
    if (!this.#release(deliveries) || this.#mustCatchUpAgain) {
      this.#mustCatchUpAgain = false;
      void this.catchUp();
    }
  }

  /** The store is away. What follows on from the cursor still flows, and so do local messages. */
  #goOnWithout(): void {
    if (this.#hasStopped) return;
    this.#fallBehind();
    if (!this.#cursor) this.#moveTo(LOST, false);
    else if (!this.#isIntroduced) this.#moveTo(this.#cursor, false);
    else if (this.#cursor !== LOST && Date.now() - this.#behindSince! > PATIENCE) this.#moveTo(LOST, true);
    this.#mustCatchUpAgain = false;
    this.#release([]);
  }

  #fallBehind(): void {
    this.#behindSince ??= Date.now();
    this.#audience.retrySoon();
  }

  /** False if some of it did not follow on, and was left out. */
  #release(missed: Delivery[]): boolean {
    const held = this.#held!;
    this.#held = undefined;
    let isWhole = true;
    for (const delivery of missed.concat(held)) isWhole = this.#send(delivery) && isWhole;
    return isWhole;
  }

  #moveTo(cursor: Cursor, resync: boolean): void {
    const isListKnown = this.style === "changes" && this.#isIntroduced;
    const presence = this.style === "count" ? "count" : isListKnown ? undefined : "members";
    this.#cursor = cursor;
    this.#isIntroduced = true;
    this.#outbox.push(this.#audience.roomFrame(cursor, resync, presence));
    if (resync) this.#onResync?.();
  }
}
