import type { Duplex } from "node:stream";
import { setImmediate } from "node:timers";

/** The WebSocket that an outbox writes for. */
export interface Wire {
  readonly socket: Duplex;
  readonly isOpen: boolean;
  onTooFarBehind(): void;
}

/**
 * The frames that wait for a socket, in order. A batch never changes, so the members of a room, who mostly get
 * the same frames, share one batch and one copy of its bytes.
 */
class FrameBatch {
  readonly size: number;
  readonly #last: Buffer;
  readonly #earlier: FrameBatch | undefined;
  #longer: FrameBatch | undefined;
  #joined: Buffer | undefined;

  constructor(last: Buffer, earlier?: FrameBatch) {
    this.size = (earlier?.size ?? 0) + last.length;
    this.#last = last;
    this.#earlier = earlier;
    if (!earlier) this.#joined = last;
  }

  get frames(): Buffer[] {
    const frames = [this.#last];
    for (let batch = this.#earlier; batch; batch = batch.#earlier) frames.push(batch.#last);
    return frames.toReversed();
  }

  get joined(): Buffer {
    return (this.#joined ??= Buffer.concat(this.frames, this.size));
  }

  endsWith(frame: Buffer): boolean {
    return this.#last === frame;
  }

  plus(frame: Buffer): FrameBatch {
    return this.#longer?.endsWith(frame) ? this.#longer : (this.#longer = new FrameBatch(frame, this));
  }
}

/** Gathers the frames of one turn of the event loop, so that each socket gets them in one write. */
export class FlushQueue {
  #outboxes: Outbox[] = [];
  #lastBatch: FrameBatch | undefined;

  /** Takes an outbox that was empty, and gives the batch that `frame` begins. */
  begin(outbox: Outbox, frame: Buffer): FrameBatch {
    if (this.#outboxes.push(outbox) === 1) setImmediate(() => this.#flush());
    return this.#lastBatch?.endsWith(frame) ? this.#lastBatch : (this.#lastBatch = new FrameBatch(frame));
  }

  #flush(): void {
    const outboxes = this.#outboxes;
    this.#outboxes = [];
    this.#lastBatch = undefined;
    for (const outbox of outboxes) outbox.flush();
  }
}

/** Past this, frames are written one by one: copying them for each socket would cost more than it saves. */
const MAX_JOINED = 256 * 1024;

/** What one socket has yet to be sent. It holds frames back until the handshake is done. */
export class Outbox {
  readonly #flushQueue: FlushQueue;
  readonly #limit: number;
  #batch: FrameBatch | undefined;
  #wire: Wire | undefined;
  #largestReplay = 0;
  /** Bytes that may wait beyond the limit: the largest batch since the socket was last drained, up to the size of a replay. */
  #allowance = 0;

  constructor(flushQueue: FlushQueue, limit: number) {
    this.#flushQueue = flushQueue;
    this.#limit = limit;
  }

  /** Only what is left from earlier writes counts, so one large batch does not close a reader that keeps up. */
  get isTooFarBehind(): boolean {
    return this.#wire !== undefined && this.#wire.socket.writableLength > this.#limit + this.#allowance;
  }

  /** A replay comes all at once, however fast the reader is, so one batch of up to this size may pass the limit. */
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
    this.#batch = this.#batch ? this.#batch.plus(frame) : this.#flushQueue.begin(this, frame);
  }

  flush(): void {
    const batch = this.#batch;
    const wire = this.#wire;
    if (!batch || !wire) return;
    this.#batch = undefined;
    if (!wire.isOpen) return;
    const { socket } = wire;
    if (this.isTooFarBehind) return wire.onTooFarBehind();
    if (this.#largestReplay > 0) this.#allowFor(batch.size, socket);
    if (batch.size <= MAX_JOINED) return void socket.write(batch.joined);
    socket.cork();
    for (const frame of batch.frames) socket.write(frame);
    socket.uncork();
  }

  get #isFull(): boolean {
    return !this.#wire && (this.#batch?.size ?? 0) > this.#limit + this.#largestReplay;
  }

  #allowFor(size: number, socket: Duplex): void {
    const earlier = socket.writableLength > 0 ? this.#allowance : 0;
    this.#allowance = Math.max(earlier, Math.min(size, this.#largestReplay));
  }
}
