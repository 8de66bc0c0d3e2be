import { BranchChooser } from "./choose-branch.js";
import { parseJsonDate } from "./dates.js";
import { describeBody, isContainer, type Schema } from "./json-schema.js";
import { NATIVE, PREPROCESSED } from "./marks.js";
import { shapeOf, unionOf, type Shape } from "./shape.js";

/**
 * Makes a function that copies a JSON body with its dates and bigints read. They arrive as the OpenAPI document
 * describes them: as RFC 3339 text, and as integers. Undefined if the schema has none.
 */
export function reviverOf(schema: Schema): ((body: unknown) => unknown) | undefined {
  const root = describeBody(schema);
  if (!root || !JSON.stringify(root).includes(NATIVE)) return undefined;
  const shape = shapeOf(root);
  return (body) => revive(body, shape, new BranchChooser(true));
}

function revive(value: unknown, shape: Shape | undefined, chooser: BranchChooser): unknown {
  if (!shape || shape.branches.some(({ schema }) => PREPROCESSED in schema)) return value;
  if (!isContainer(value)) return reviveScalar(value, shape);
  const branch = chooser.choose(value, shape);
  if (!branch || branch.isOpen || branch.isOpaque) return value;
  // A refinement may yet send the value to another branch of a union, which may want the text.
  const branches = shape.branches.length > 1 ? [branch, ...chooser.fitting(value, shape)] : [branch];
  if (Array.isArray(value))
    return value.map((item, index) => revive(item, unionOf(branches.map((one) => one.item(index))), chooser));
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      revive(item, unionOf(branches.map((one) => one.allowedProperty(key))), chooser),
    ]),
  );
}

/** What the schema takes as it is stays so, and what cannot be read is left for the schema to refuse. */
function reviveScalar(value: unknown, shape: Shape): unknown {
  if (shape.branches.some((branch) => !branch.native && branch.admits(value))) return value;
  const wants = (type: string): boolean => shape.branches.some(({ native }) => native === type);
  if (typeof value === "string") return (wants("date") && parseJsonDate(value)) || value;
  // A larger number has been rounded already.
  return wants("bigint") && Number.isSafeInteger(value) ? BigInt(value as number) : value;
}
