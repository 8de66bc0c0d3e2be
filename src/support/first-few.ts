const MOST = 10;
const LONGEST = 200;

/** For log lines that a client can cause: each is written once, and only the first few at all. */
export class FirstFew {
  readonly #seen = new Set<string>();

  admits(line: string): boolean {
    if (this.#seen.size >= MOST || this.#seen.has(line)) return false;
    this.#seen.add(line);
    return true;
  }
}

/** As much of a client's text as such a line may hold. */
export function clipped(text = ""): string {
  return text.slice(0, LONGEST);
}
