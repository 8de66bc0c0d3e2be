import type { SchemaLists } from "../validation/declared-schemas.js";
import { toJsonSchema, type JsonSchema, type Schema } from "../validation/json-schema.js";
import { shapeOf, type Shape } from "../validation/shape.js";
import type { ResolvedConfig } from "../../config/settings.js";
import { statusText } from "../../http/errors.js";
import { isParam } from "../../core/routing/matcher.js";
import type { Part, Pattern } from "../../core/routing/pattern.js";
import { encodePath } from "../../core/routing/url.js";
import { Components } from "./components.js";

/** What `static openapi` can say of a verb. Anything but `status` goes into the operation as it is. */
export interface OperationNotes {
  /** The status of a success. Default: 200. */
  status?: number;
  summary?: string;
  description?: string;
  operationId?: string;
  tags?: readonly string[];
  deprecated?: boolean;
  security?: readonly Record<string, readonly string[]>[];
  responses?: Record<string, unknown>;
  [field: string]: unknown;
}

export interface Operation extends SchemaLists {
  routeName: string;
  pattern: Pattern;
  verb: string;
  notes: OperationNotes;
}

type Json = Record<string, unknown>;

export type OpenApiDocument = {
  openapi: string;
  info: Json;
  paths: Record<string, Record<string, Json>>;
  components: Json;
  [field: string]: unknown;
};

const VERBS = new Set(["get", "head", "post", "put", "patch", "delete", "options", "trace"]);

/** `a[b]=1`. Without it, a client sends an object as JSON, or as its keys alone. */
const BRACKETS = { style: "deepObject", explode: true };

const PROBLEM: JsonSchema = {
  type: "object",
  required: ["title", "status", "detail", "code"],
  properties: {
    title: { type: "string" },
    status: { type: "integer" },
    detail: { type: "string" },
    code: { type: "string" },
    place: { enum: ["params", "query", "body", "form"] },
    fields: { type: "object", additionalProperties: { type: "string" } },
  },
};

const BAD_REQUEST = {
  description: "The request cannot be read, or does not fit its schema.",
  content: { "application/problem+json": { schema: { $ref: "#/components/schemas/Problem" } } },
};

export function buildDocument(operations: Operation[], config: ResolvedConfig["openapi"]): OpenApiDocument {
  const components = new Components();
  const paths: OpenApiDocument["paths"] = {};
  const namesByShape = new Map<string, string[]>();
  const ids = new Set<string>();

  for (const operation of operations.filter(({ verb }) => VERBS.has(verb))) {
    // A path has no optional parts in OpenAPI, so each variant is one path.
    for (const parts of operation.pattern.variants) {
      // Paths that differ only in their parameters' names count as one there, so the first names them.
      const shape = template(parts, []);
      const names = namesByShape.get(shape) ?? parts.filter(isParam).map(({ name }) => name);
      namesByShape.set(shape, names);
      const item = (paths[template(parts, names)] ??= {});
      item[operation.verb] ??= describe(operation, parts, names, components, ids);
    }
  }

  const { title, version, description, extend } = config;
  const extra = (extend.components ?? {}) as { schemas?: Json };
  const document = {
    openapi: "3.1.0",
    ...extend,
    info: { title, version, description, ...(extend.info as Json | undefined) },
    paths: { ...paths, ...(extend.paths as Json | undefined) },
    components: { ...extra, schemas: { Problem: PROBLEM, ...components.schemas, ...extra.schemas } },
  };
  // A plain copy, without undefined, that the caller is free to change.
  return JSON.parse(JSON.stringify(document)) as OpenApiDocument;
}

function template(parts: Part[], names: string[]): string {
  let index = 0;
  return parts.map((part) => (isParam(part) ? `{${names[index++] ?? ""}}` : encodePath(part))).join("");
}

function describe(
  operation: Operation,
  parts: Part[],
  names: string[],
  components: Components,
  ids: Set<string>,
): Json {
  const { status = 200, responses, operationId, ...notes } = operation.notes;
  const { params, query, body, form, response, routeName, verb } = operation;
  const declared = properties(params, components);
  const output = response.length > 0 ? toJsonSchema(response.at(-1)!, "output") : undefined;
  const parameters = [
    ...parts.filter(isParam).map(({ name, converter }, index) => ({
      name: names[index],
      in: "path",
      required: true,
      schema: declared.get(name)?.schema ?? converter?.jsonSchema ?? { type: "string" },
    })),
    ...[...properties(query, components)].map(([name, { schema, required, isNested }]) => ({
      name,
      in: "query",
      required,
      schema,
      ...(isNested && BRACKETS),
    })),
  ];
  return {
    operationId: unique(operationId ?? verb + routeName.charAt(0).toUpperCase() + routeName.slice(1), ids),
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: requestBody(body, form, components),
    ...notes,
    responses: {
      [status]: {
        description: statusText(status),
        content: output && { "application/json": { schema: components.adopt(output) } },
      },
      ...([params, query, body, form].flat().length > 0 && { 400: BAD_REQUEST }),
      ...responses,
    },
  };
}

interface Property {
  schema: JsonSchema;
  required: boolean;
  isNested: boolean;
}

function properties(schemas: readonly Schema[], components: Components): Map<string, Property> {
  const found = new Map<string, Property>();
  for (const root of schemas.map((schema) => toJsonSchema(schema, "input") ?? {})) {
    const { branches } = shapeOf(root);
    for (const { schema, properties: shapes } of branches)
      for (const [name, shape] of shapes) {
        found.set(name, {
          schema: components.adopt(schema.properties![name]!, root),
          required: branches.every(({ required }) => required.includes(name)),
          isNested: hasLevels(shape),
        });
      }
  }
  return found;
}

/** An object, or a list that holds more than plain values. */
function hasLevels({ types, branches }: Shape): boolean {
  const lists = branches.filter((branch) => branch.types.includes("array"));
  const items = lists.flatMap((list) =>
    [...(list.schema.prefixItems?.keys() ?? []), Infinity].map((at) => list.item(at)),
  );
  return types.has("object") || items.some((item) => item.types.has("object") || item.types.has("array"));
}

function requestBody(
  body: readonly Schema[],
  form: readonly Schema[],
  components: Components,
): Json | undefined {
  const inputs = [...body, ...form].map((schema) => toJsonSchema(schema, "input") ?? {});
  if (inputs.length === 0) return undefined;
  const adopted = inputs.map((input) => components.adopt(input));
  const schema = adopted.length === 1 ? adopted[0] : { allOf: adopted };
  const hasFile = JSON.stringify(inputs).includes('"format":"binary"');
  const types =
    body.length > 0
      ? ["application/json"]
      : [...(hasFile ? [] : ["application/x-www-form-urlencoded"]), "multipart/form-data"];
  const nested = [...properties(form, components)].filter(([, { isNested }]) => isNested);
  const encoding =
    nested.length > 0 ? Object.fromEntries(nested.map(([name]) => [name, BRACKETS])) : undefined;
  return { required: true, content: Object.fromEntries(types.map((type) => [type, { schema, encoding }])) };
}

function unique(id: string, taken: Set<string>): string {
  let candidate = id;
  for (let attempt = 2; taken.has(candidate); attempt++) candidate = `${id}${attempt}`;
  taken.add(candidate);
  return candidate;
}
