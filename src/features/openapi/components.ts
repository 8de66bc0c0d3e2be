import { resolveRef, type JsonSchema } from "../validation/json-schema.js";
import { MARKS } from "../validation/marks.js";
import { isRecord } from "../../support/json.js";

const DATA_KEYWORDS = new Set(["const", "enum", "default", "examples"]);
const MAP_KEYWORDS = new Set(["properties", "patternProperties", "dependentSchemas"]);

/** A schema's references point into itself. In a document, what they point to must move to its components. */
export class Components {
  readonly schemas: Record<string, JsonSchema> = {};
  readonly #sources = new Map<string, string>();

  /** A copy of `schema`, which is `root` or a part of it, that can stand anywhere in the document. */
  adopt(schema: JsonSchema, root: JsonSchema = schema): JsonSchema {
    const entries = Object.entries(schema).flatMap(([keyword, value]) => {
      if (["$schema", "$defs", "$id", ...MARKS].includes(keyword)) return [];
      if (keyword === "$ref") return [[keyword, `#/components/schemas/${this.#name(root, value as string)}`]];
      if (DATA_KEYWORDS.has(keyword)) return [[keyword, value]];
      if (!MAP_KEYWORDS.has(keyword)) return [[keyword, this.#adoptAny(value, root)]];
      return [
        [
          keyword,
          Object.fromEntries(
            Object.entries(value as object).map(([key, item]) => [key, this.#adoptAny(item, root)]),
          ),
        ],
      ];
    });
    return Object.fromEntries(entries) as JsonSchema;
  }

  #adoptAny(value: unknown, root: JsonSchema): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#adoptAny(item, root));
    return isRecord(value) ? this.adopt(value, root) : value;
  }

  #name(root: JsonSchema, ref: string): string {
    const target = resolveRef(root, ref);
    const text = JSON.stringify(target);
    // One with references of its own means something else under another root.
    const source = text.includes('"$ref"') ? text + JSON.stringify(root) : text;
    const base =
      ref
        .split("/")
        .slice(1)
        .at(-1)
        ?.replace(/[^\w.-]/g, "_") || "Schema";
    for (let attempt = 1; ; attempt++) {
      const name = attempt === 1 ? base : `${base}${attempt}`;
      if (this.#sources.get(name) === source) return name;
      if (this.#sources.has(name) || name === "Problem") continue;
      this.#sources.set(name, source);
      this.schemas[name] = this.adopt(target, root);
      return name;
    }
  }
}
