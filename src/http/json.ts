import { toError } from "../support/errors.js";
import { LimitError, ParseError } from "./errors.js";

// Every spelling of the key, so that other escapes do not cost a walk through the whole value.
const PROTOTYPE_KEY =
  /"(?:_|\\u005f){2}(?:p|\\u0070)(?:r|\\u0072)(?:o|\\u006f)(?:t|\\u0074)(?:o|\\u006f)(?:_|\\u005f){2}"\s*:/i;

export function parseJson(text: string, maxDepth: number): unknown {
  // Checked first, because parsing deep nesting is what costs the memory.
  if (count(text, "{", maxDepth) + count(text, "[", maxDepth) > maxDepth && isDeeper(text, maxDepth)) {
    throw new LimitError(400, "The JSON is nested too deeply", "depth", maxDepth);
  }
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new ParseError(`The JSON is not valid: ${toError(error).message}`);
  }
  if ((text.includes("__proto__") || text.includes("\\u00")) && PROTOTYPE_KEY.test(text))
    refusePrototypeKey(value);
  return value;
}

/** Stops counting past `most`. */
function count(text: string, character: string, most: number): number {
  let found = 0;
  for (let at = text.indexOf(character); at !== -1 && found <= most; at = text.indexOf(character, at + 1))
    found++;
  return found;
}

function isDeeper(text: string, maxDepth: number): boolean {
  let depth = 0;
  let inString = false;
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (inString) {
      if (character === "\\") index++;
      else if (character === '"') inString = false;
    } else if (character === '"') inString = true;
    else if (character === "}" || character === "]") depth--;
    else if ((character === "{" || character === "[") && ++depth > maxDepth) return true;
  }
  return false;
}

// Harmless as parsed, but `Object.assign` would make it the prototype of its target.
function refusePrototypeKey(value: unknown): void {
  if (typeof value !== "object" || value === null) return;
  if (Object.hasOwn(value, "__proto__")) throw new ParseError('The JSON key "__proto__" is not allowed.');
  for (const item of Array.isArray(value) ? value : Object.values(value)) refusePrototypeKey(item);
}
