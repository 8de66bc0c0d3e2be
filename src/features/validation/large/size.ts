const LARGE = 5000;
const SLICE = 1000;
/** A transform can split a text into a list. */
const CHARACTERS_PER_VALUE = 16;

export function isLarge(value: unknown): boolean {
  return sizeOf(value, LARGE) > LARGE;
}

/** Runs of members, each small or of one member, with the index at which they start. */
export function* slicesOf<T>(members: T[]): Generator<[slice: T[], start: number]> {
  for (let start = 0, end = 0; start < members.length; start = end) {
    let size = sizeOf(members[end++], SLICE);
    while (end < members.length && (size += sizeOf(members[end], SLICE)) <= SLICE) end++;
    yield [members.slice(start, end), start];
  }
}

/** The number of values in a value. It stops counting past `most`. */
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
