const SMALL = 4096;

/** Gathers chunks. A Buffer weighs hundreds of bytes however short it is, so small ones are copied, not kept. */
export class ByteCollector {
  size = 0;
  #pieces: Buffer[] = [];
  #scraps: Buffer | undefined;
  #scrapsSize = 0;

  add(chunk: Buffer): void {
    if (this.#scrapsSize + chunk.length > SMALL) this.#keepScraps();
    // The first is usually the only one.
    if (this.size === 0 || chunk.length > SMALL) {
      this.#pieces.push(chunk);
    } else {
      (this.#scraps ??= Buffer.allocUnsafe(SMALL)).set(chunk, this.#scrapsSize);
      this.#scrapsSize += chunk.length;
    }
    this.size += chunk.length;
  }

  /** Gives all that was added, and starts again. */
  take(): Buffer {
    this.#keepScraps();
    const pieces = this.#pieces;
    this.#pieces = [];
    this.size = 0;
    return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  }

  #keepScraps(): void {
    if (this.#scrapsSize > 0) this.#pieces.push(Buffer.from(this.#scraps!.subarray(0, this.#scrapsSize)));
    this.#scrapsSize = 0;
  }
}
