import { resolveRef } from "../validation/alternatives.js";
import type { JsonSchema } from "../validation/json-schema.js";
import { MARKS } from "../validation/marks.js";
import { isRecord } from "../../support/json.js";

const LEFT_OUT = new Set(["$schema", "$defs", "$id", ...MARKS]);
const DATA_KEYWORDS = new Set(["const", "enum", "default", "examples"]);
const MAP_KEYWORDS = new Set(["properties", "patternProperties", "dependentSchemas"]);

/** Collects a document's shared schemas. A schema's references point into itself, so their targets move here. */
export class Components {
  readonly schemas: Record<string, JsonSchema> = {};
  readonly #sources = new Map<string, string>();

  /** A copy of `schema`, which is `root` or a part of it, that can stand anywhere in the document. */
  adopt(schema: JsonSchema, root: JsonSchema = schema): JsonSchema {
    const copy: JsonSchema = {};
    for (const [keyword, value] of Object.entries(schema)) {
      if (LEFT_OUT.has(keyword)) continue;
      if (keyword === "$ref") copy.$ref = `#/components/schemas/${this.#name(root, value as string)}`;
      else if (MAP_KEYWORDS.has(keyword))
        copy[keyword] = Object.fromEntries(
          Object.entries(value as object).map(([key, item]) => [key, this.#adoptAny(item, root)]),
        );
      else copy[keyword] = DATA_KEYWORDS.has(keyword) ? value : this.#adoptAny(value, root);
    }
    return copy;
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
    const base = /\/([^/]+)$/.exec(ref)?.[1]!.replace(/[^\w.-]/g, "_") ?? "Schema";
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
