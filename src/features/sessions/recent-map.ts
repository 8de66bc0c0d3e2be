/** Keeps at least the last `count` entries for at least `age` ms. It drops its older half at once, so it needs no upkeep. */
export class RecentMap<Value> {
  readonly #count: number;
  readonly #age: number;
  #newer = new Map<string, Value>();
  #older = new Map<string, Value>();
  #turnedAt = performance.now();

  constructor(count: number, age: number) {
    this.#count = count;
    this.#age = age;
  }

  get size(): number {
    return this.#newer.size + this.#older.size;
  }

  get(key: string): Value | undefined {
    return this.#newer.get(key) ?? this.#older.get(key);
  }

  set(key: string, value: Value): void {
    this.trim();
    this.#older.delete(key);
    this.#newer.set(key, value);
  }

  keys(): string[] {
    return [...this.#newer.keys(), ...this.#older.keys()];
  }

  trim(): void {
    const now = performance.now();
    if (this.#newer.size < this.#count && now - this.#turnedAt < this.#age) return;
    this.#older = this.#newer;
    this.#newer = new Map();
    this.#turnedAt = now;
  }
}
