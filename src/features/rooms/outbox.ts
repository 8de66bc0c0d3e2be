import type { Duplex } from "node:stream";
import { setImmediate } from "node:timers";
import { FrameBatch } from "./frame-batch.js";

/** The WebSocket that an outbox writes for. */
export interface Wire {
  readonly socket: Duplex;
  readonly isOpen: boolean;
  onTooFarBehind(): void;
}

/** Gathers the frames of one turn of the event loop, so that each socket gets them in one write. */
export class FlushQueue {
  #outboxes: Outbox[] = [];
  #lastBegun: FrameBatch | undefined;

  /** Takes an outbox that was empty, and gives the burst that `frame` begins. */
  begin(outbox: Outbox, frame: Buffer): FrameBatch {
    if (this.#outboxes.push(outbox) === 1) setImmediate(() => this.#flush());
    return this.#lastBegun?.endsWith(frame) ? this.#lastBegun : (this.#lastBegun = new FrameBatch(frame));
  }

  #flush(): void {
    const outboxes = this.#outboxes;
    this.#outboxes = [];
    this.#lastBegun = undefined;
    for (const outbox of outboxes) outbox.flush();
  }
}

/** Past this, frames are written one by one: copying them for each socket would cost more than it saves. */
const MAX_JOINED = 256 * 1024;

/** What one socket has yet to be sent. It holds frames back until the handshake is done. */
export class Outbox {
  readonly #batch: FlushQueue;
  readonly #limit: number;
  #burst: FrameBatch | undefined;
  #wire: Wire | undefined;
  #largestReplay = 0;
  /** The largest burst since the reader last had everything, as far as that may have been a replay. */
  #excused = 0;

  constructor(batch: FlushQueue, limit: number) {
    this.#batch = batch;
    this.#limit = limit;
  }

  /** Only what is left from earlier writes counts, so one large burst does not close a reader that keeps up. */
  get isTooFarBehind(): boolean {
    return this.#wire !== undefined && this.#wire.socket.writableLength > this.#limit + this.#excused;
  }

  /** A replay comes all at once, however fast the reader is, so one burst of up to this size is not held against it. */
  allowReplay(bytes: number): void {
    this.#largestReplay = bytes;
  }

  open(wire: Wire): void {
    const hasOverflowed = this.#isFull;
    this.#wire = wire;
    // Even then it gets what was kept, so that its next try starts further on.
    this.flush();
    if (hasOverflowed) wire.onTooFarBehind();
  }

  push(frame: Buffer): void {
    if (this.#isFull) return;
    this.#burst = this.#burst ? this.#burst.plus(frame) : this.#batch.begin(this, frame);
  }

  flush(): void {
    const burst = this.#burst;
    const wire = this.#wire;
    if (!burst || !wire) return;
    this.#burst = undefined;
    if (!wire.isOpen) return;
    const { socket } = wire;
    if (this.isTooFarBehind) return wire.onTooFarBehind();
    if (this.#largestReplay > 0) this.#excuse(burst.size, socket);
    if (burst.size <= MAX_JOINED) return void socket.write(burst.joined);
    socket.cork();
    for (const frame of burst.frames) socket.write(frame);
    socket.uncork();
  }

  get #isFull(): boolean {
    return !this.#wire && (this.#burst?.size ?? 0) > this.#limit + this.#largestReplay;
  }

  #excuse(burst: number, socket: Duplex): void {
    const earlier = socket.writableLength > 0 ? this.#excused : 0;
    this.#excused = Math.max(earlier, Math.min(burst, this.#largestReplay));
  }
}
