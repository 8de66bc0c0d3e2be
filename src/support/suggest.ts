import { lazyPackage } from "./lazy.js";

const levenshtein = lazyPackage<typeof import("fastest-levenshtein")>("fastest-levenshtein");

/** The end of an error message that offers the nearest of the valid names, if one is near. */
export function suggest(wrong: string, valid: Iterable<string>): string {
  const near = [...valid].filter((name) => isNear(wrong.toLowerCase(), name.toLowerCase()));
  return near.length === 0 ? "" : ` Did you mean "${levenshtein().closest(wrong, near)}"?`;
}

/** One slip in four letters, two letters that changed places, or a name with an end added or left out. */
function isNear(a: string, b: string): boolean {
  const [short, long] = a.length < b.length ? [a, b] : [b, a];
  if (short.length >= 4 && (long.startsWith(short) || long.endsWith(short))) return true;
  const distance = levenshtein().distance(a, b);
  if (distance === 2 && lettersOf(a) === lettersOf(b)) return true;
  return distance < long.length && distance <= Math.max(1, Math.round(long.length / 4));
}

function lettersOf(word: string): string {
  return word.split("").sort().join("");
}
