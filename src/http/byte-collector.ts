const SMALL = 4096;

/** Gathers chunks. A Buffer weighs hundreds of bytes however short it is, so small ones are copied, not kept. */
export class ByteCollector {
  size = 0;
  #pieces: Buffer[] = [];
  #small: Buffer | undefined;
  #smallSize = 0;

  add(chunk: Buffer): void {
    if (this.#smallSize + chunk.length > SMALL) this.#flushSmall();
    // The first is usually the only one.
    if (this.size === 0 || chunk.length > SMALL) {
      this.#pieces.push(chunk);
    } else {
      (this.#small ??= Buffer.allocUnsafe(SMALL)).set(chunk, this.#smallSize);
      this.#smallSize += chunk.length;
    }
    this.size += chunk.length;
  }

  /** Gives all that was added, and starts again. */
  take(): Buffer {
    this.#flushSmall();
    const pieces = this.#pieces;
    this.#pieces = [];
    this.size = 0;
    return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  }

  #flushSmall(): void {
    if (this.#smallSize > 0) this.#pieces.push(Buffer.from(this.#small!.subarray(0, this.#smallSize)));
    this.#smallSize = 0;
  }
}
