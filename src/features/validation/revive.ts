import { MemberChooser } from "./choose-member.js";
import { isContainer } from "./container.js";
import { parseJsonDate } from "./dates.js";
import { toJsonSchema, type JsonSchema, type Schema } from "./json-schema.js";
import { NATIVE } from "./marks.js";
import { outlineOf, type Outline } from "./outline.js";

/**
 * JSON has no dates or bigints, so they arrive as the OpenAPI document describes them: as RFC 3339 text, and as
 * integers. The function gives a copy of a body with those read. Undefined if the schema has none.
 */
export function reviverOf(schema: Schema): ((body: unknown) => unknown) | undefined {
  const root = describe(schema);
  if (!root || !JSON.stringify(root).includes(NATIVE)) return undefined;
  const outline = outlineOf(root);
  return (body) => revive(body, outline, new MemberChooser(true));
}

/** A body needs no JSON Schema, so one that cannot be made is no mistake. */
function describe(schema: Schema): JsonSchema | undefined {
  try {
    return toJsonSchema(schema, "input");
  } catch {
    return undefined;
  }
}

function revive(value: unknown, outline: Outline | undefined, chooser: MemberChooser): unknown {
  if (!outline || outline.some(({ isPreprocessed }) => isPreprocessed)) return value;
  if (!isContainer(value)) return reviveScalar(value, outline);
  const member = chooser.choose(value, outline);
  if (!member || member.isOpen || member.isOpaque) return value;
  // A refinement may yet send the value to another member of a union, which may want the text.
  const members = outline.length > 1 ? [...new Set([member, ...chooser.fitting(value, outline)])] : [member];
  const at = (key: string | number): Outline | undefined => {
    const parts = members.flatMap((one) =>
      typeof key === "number" ? one.item(key) : (one.property(key) ?? []),
    );
    return parts.length > 0 ? [...new Set(parts)] : undefined;
  };
  if (Array.isArray(value)) return value.map((item, index) => revive(item, at(index), chooser));
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, revive(item, at(key), chooser)]),
  );
}

/** What the schema takes as it is stays so, and what cannot be read is left for the schema to refuse. */
function reviveScalar(value: unknown, outline: Outline): unknown {
  if (outline.some((member) => !member.native && member.admits(value))) return value;
  const wants = (type: string): boolean => outline.some(({ native }) => native === type);
  if (typeof value === "string") return (wants("date") && parseJsonDate(value)) || value;
  // A larger number has been rounded already.
  return wants("bigint") && Number.isSafeInteger(value) ? BigInt(value as number) : value;
}
