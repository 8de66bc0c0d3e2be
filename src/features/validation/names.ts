import type { Shape } from "./shape.js";

/**
 * The keys in a field's name, up to `most`. `a[b]` and `a.b` both give "a" and "b", and `a[]` gives "a" and "".
 * What is in brackets is one key, whatever it holds.
 */
export function keysOf(name: string, root: Shape | undefined, most: number): string[] {
  const keys: string[] = [];
  let shape: Shape | undefined = root;
  for (let at = 0; at < name.length && keys.length < most;) {
    if (name[at] === ".") {
      at++;
      continue;
    }
    const isBracketed = name[at] === "[";
    const end: number = isBracketed ? closingBracket(name, at) : endOfBareKey(name, at, shape);
    const key = name.slice(isBracketed ? at + 1 : at, end);
    keys.push(key);
    shape = key === "" ? shape?.item(0) : shape?.child(key);
    at = isBracketed ? end + 1 : end;
  }
  return keys;
}

/** The keys that lead to a field. A name that the schema has as it stands is one key. */
export function keysIn(name: string, root: Shape, most = Infinity): string[] {
  return !/[.[]/.test(name) || root.declares(name) ? [name] : keysOf(name, root, most).filter(Boolean);
}

function closingBracket(name: string, from: number): number {
  let at = name.indexOf("]", from);
  while (at !== -1 && at + 1 < name.length && !".[".includes(name[at + 1]!)) at = name.indexOf("]", at + 1);
  return at === -1 ? name.length : at;
}

/** A dot ends a key, unless the schema lists a key with that dot, or has a map whose values have no keys. */
function endOfBareKey(name: string, from: number, shape: Shape | undefined): number {
  const bracket = indexOrEnd(name, "[", from);
  const dot = Math.min(indexOrEnd(name, ".", from), bracket);
  if (!shape) return dot;
  const listed = shape.punctuatedKeys.find(
    (key) => name.startsWith(key, from) && ".[".includes(name[from + key.length] ?? "."),
  );
  if (listed) return from + listed.length;
  if (dot === bracket || shape.declares(name.slice(from, dot))) return dot;
  const value = shape.property(name.slice(from, bracket));
  if (!value || value.isUntyped || value.types.has("object")) return dot;
  return value.types.has("array") && /^\.\d+(?:\.|$)/.test(name.slice(dot, bracket)) ? dot : bracket;
}

function indexOrEnd(name: string, character: string, from: number): number {
  const index = name.indexOf(character, from);
  return index === -1 ? name.length : index;
}
