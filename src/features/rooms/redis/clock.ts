/** How far two clocks may part between readings, in milliseconds. */
const DRIFT = 1;

/** How far Redis's clock is ahead of this process's. Every process goes by that one, so their own need not agree. */
export class Clock {
  /** Until the first reading, any message may have come after a request began. */
  offset: [least: number, most: number] = [-Infinity, 1000];

  /** Narrows the offset by a `time` that Redis read between `askedAt` and `answeredAt`. All three are rounded down. */
  note(askedAt: number, time: number, answeredAt: number): void {
    const reading: typeof this.offset = [time - answeredAt - 1, time - askedAt + 1];
    const least = Math.max(reading[0], this.offset[0] - DRIFT);
    const most = Math.min(reading[1], this.offset[1] + DRIFT);
    // A slow answer says little, so the earlier ones still count, unless a clock has been set since.
    this.offset = least <= most && this.offset[0] !== -Infinity ? [least, most] : reading;
  }
}
