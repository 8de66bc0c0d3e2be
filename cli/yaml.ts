import { isDeepStrictEqual } from "node:util";
import { parseYaml } from "../src/tooling.js";

/** YAML has many layouts, so an edit of its text counts only if the result parses to what was meant. */
export function parsesTo(text: string, expected: unknown): boolean {
  try {
    return isDeepStrictEqual(parseYaml(text, ""), expected);
  } catch {
    return false;
  }
}
