import { ConfigError } from "../../support/errors.js";
import { isRecord } from "../../support/json.js";
import { resolveRef } from "./alternatives.js";
import { toJsonSchema, type JsonSchema, type Schema } from "./json-schema.js";
import { OPAQUE } from "./marks.js";
import { shapeOf, type Shape } from "./shape.js";

/** What a verb's replies are pruned by. */
export interface ResponseShape {
  /** Such as `Users.get`. */
  owner: string;
  shape: Shape;
  /** Whether a union's branches are in the order in which they were written. */
  isOrdered: boolean;
}

export const ADVICE =
  "Describe what is sent there: pipe a transform into a schema of its result, or write unknown to allow anything.";

/** Throws if the schema leaves an object's keys unknown. */
export function responseShape(schema: Schema | undefined, owner: string): ResponseShape | undefined {
  if (!schema) return undefined;
  const root = toJsonSchema(schema, "output");
  const shape = root && shapeOf(root);
  if (!shape || shape.branches.some(({ isOpaque }) => isOpaque)) {
    throw new ConfigError(
      `The response schema of ${owner} gives no JSON Schema to prune by. Does it end in a transform? ${ADVICE}`,
    );
  }
  const path = findUnknownKeys(root);
  if (path) {
    throw new ConfigError(
      `The response schema of ${owner} gives no keys to prune by at "${path.join(".")}". ${ADVICE}`,
    );
  }
  return { owner, shape, isOrdered: schema["~standard"].vendor !== "arktype" };
}

/** The path of the first object whose keys are not described. `*` is any item, or any other key. */
function findUnknownKeys(root: JsonSchema): string[] | undefined {
  const queue: [unknown, string[]][] = [[root, []]];
  const seen = new Set<unknown>();
  for (const [part, path] of queue) {
    if (!isRecord(part) || seen.has(part)) continue;
    seen.add(part);
    const schema: JsonSchema = part;
    if (schema[OPAQUE] === "keyed") return path;

    const { $ref, anyOf, oneOf, allOf, properties, prefixItems = [], patternProperties = {} } = schema;
    for (const same of [$ref && resolveRef(root, $ref), anyOf, oneOf, allOf].flat()) queue.push([same, path]);
    for (const [key, named] of [...Object.entries(properties ?? {}), ...prefixItems.entries()])
      queue.push([named, [...path, String(key)]]);
    for (const rest of [schema.items, schema.additionalProperties, ...Object.values(patternProperties)])
      queue.push([rest, [...path, "*"]]);
  }
  return undefined;
}
