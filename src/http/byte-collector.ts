const PIECES_PER_BLOCK = 256;

/** Gathers chunks. A Buffer weighs hundreds of bytes however short it is, so they are joined as they come. */
export class ByteCollector {
  size = 0;
  #pieces: Buffer[] = [];
  #blocks = 0;

  add(chunk: Buffer): void {
    this.size += chunk.length;
    if (this.#pieces.push(chunk) - this.#blocks < PIECES_PER_BLOCK) return;
    const block = Buffer.concat(this.#pieces.splice(this.#blocks++));
    this.#pieces.push(block);
  }

  /** Gives all that was added, and starts again. */
  take(): Buffer {
    const pieces = this.#pieces;
    this.#pieces = [];
    this.size = this.#blocks = 0;
    return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  }
}
