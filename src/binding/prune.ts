import { isRecord } from "../support/json.js";
import type { Shape } from "./shape.js";

/** Copies parsed JSON without the keys that a schema does not declare. */
export function prune(value: unknown, shape: Shape | undefined): unknown {
  if (typeof value !== "object" || value === null || shape?.isOpen) return value;
  // An object where the schema expects something else has no declared key at all.
  if (!isRecord(value)) return (value as unknown[]).map((item, index) => prune(item, shape?.item(index)));

  const member = shape && bestMember(value, shape);
  const isAnyObject = member?.types.has("object") && member.options.every(isBareObject);
  if (isAnyObject) return value;
  const entries = Object.entries(value).flatMap(([key, item]) => {
    const property = member?.property(key);
    return property ? [[key, prune(item, property)]] : [];
  });
  return Object.fromEntries(entries);
}

/** Of a union, the first member whose required keys are all there, as validation would choose. */
function bestMember(value: Record<string, unknown>, shape: Shape): Shape | undefined {
  const members = shape.narrow(value);
  const isComplete = (member: Shape): boolean =>
    member.keys.every((key) => !member.requires(key) || Object.hasOwn(value, key));
  return members.find(isComplete) ?? members[0];
}

function isBareObject(option: object): boolean {
  return !("properties" in option || "patternProperties" in option || "additionalProperties" in option);
}
