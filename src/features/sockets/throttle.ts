/** A sender that was quiet may send the messages of this many milliseconds at once. */
const BURST = 1000;
/** Enough for messages that a stalled network delivers together. It also bounds the wait for `onClose`. */
const LONGEST_WAIT = 5000;

/** Spaces one socket's messages out to `limits.messageRate`. */
export class Throttle {
  readonly #interval: number;
  #lastTurn = -Infinity;

  constructor(perSecond: number) {
    this.#interval = 1000 / perSecond;
  }

  /** When a message that arrives now may be handled, or undefined if its sender is too far ahead. */
  nextTurn(): number | undefined {
    const now = performance.now();
    this.#lastTurn = Math.max(this.#lastTurn, now - BURST) + this.#interval;
    return this.#lastTurn - now > LONGEST_WAIT ? undefined : this.#lastTurn;
  }
}
