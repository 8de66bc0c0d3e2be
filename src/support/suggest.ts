import { lazyPackage } from "./lazy.js";

const levenshtein = lazyPackage<typeof import("fastest-levenshtein")>("fastest-levenshtein");

/** The end of an error message that offers the nearest of the valid names. */
export function suggest(wrong: string, valid: Iterable<string>): string {
  const names = [...valid];
  if (names.length === 0) return "";
  return ` Did you mean "${levenshtein().closest(wrong, names)}"?`;
}
