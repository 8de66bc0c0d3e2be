// Measures parsed JSON, and cuts long lists into slices.

const LARGE = 5000;
const SLICE = 1000;
/** A transform can split a text into a list. */
const CHARACTERS_PER_VALUE = 16;

export function isLarge(value: unknown): boolean {
  return sizeOf(value, LARGE) > LARGE;
}

/** Cuts a list into slices that are small or have only one item. */
export function* slicesOf<T>(items: T[]): Generator<[slice: T[], start: number]> {
  for (let start = 0, end = 0; start < items.length; start = end) {
    let size = sizeOf(items[end++], SLICE);
    while (end < items.length && (size += sizeOf(items[end], SLICE)) <= SLICE) end++;
    yield [items.slice(start, end), start];
  }
}

/** Counts the values in a value, and stops once it has passed `most`. */
export function sizeOf(value: unknown, most: number): number {
  if (typeof value === "string") return 1 + value.length / CHARACTERS_PER_VALUE;
  let size = 1;
  if (typeof value !== "object" || value === null) return size;
  // Every validated value comes through here, and these loops make no list of keys and no iterator.
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length && size <= most; index++)
      size += sizeOf(value[index], most - size);
    return size;
  }
  for (const key in value) {
    if (size > most) break;
    size += sizeOf((value as Record<string, unknown>)[key], most - size);
  }
  return size;
}
