/**
 * The frames that wait for a socket, in order. A batch never changes, so the members of a room, who mostly get
 * the same frames, share one batch and one copy of its bytes.
 */
export class FrameBatch {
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
