const ROOMS_PER_HALF = 10_000;

/** When each room was last sent to. It keeps a bounded number, and gives a time that is not too early for the rest. */
export class LastSent {
  #newer = new Map<string, number>();
  #older = new Map<string, number>();
  /** Nothing is known of the process that ran before this one. */
  #forgottenUntil = Math.floor(performance.timeOrigin);
  #olderUntil = this.#forgottenUntil;

  note(room: string, time: number): void {
    if (this.#newer.set(room, time).size < ROOMS_PER_HALF) return;
    [this.#older, this.#newer] = [this.#newer, new Map()];
    [this.#forgottenUntil, this.#olderUntil] = [this.#olderUntil, time];
  }

  of(room: string): number {
    return this.#newer.get(room) ?? this.#older.get(room) ?? this.#forgottenUntil;
  }
}
