import { alternatives, typesOf, type JsonSchema } from "./json-schema.js";
import { NATIVE, OPAQUE, PREPROCESSED, STRICT, toRegExp, UNDEFINABLE } from "./marks.js";

type Part = JsonSchema | boolean | undefined;

/** What a schema says of one place in a JSON value: the members of a union, or else just one. */
export type Outline = readonly Member[];

/** Opens a JSON Schema one level at a time, and each part once, so that a recursive one ends. */
export function outlineOf(root: JsonSchema): Outline {
  const known = new Map<Part, Outline>();
  function open(part: Part): Outline {
    let outline = known.get(part);
    if (!outline)
      known.set(part, (outline = alternatives(root, part).map((plain) => new Member(plain, open))));
    return outline;
  }
  return open(root);
}

export class Member {
  /** The schema cannot say what is here. */
  readonly isOpaque: boolean;
  /** The schema says that anything may be here. */
  readonly isOpen: boolean;
  readonly isStrict: boolean;
  readonly isPreprocessed: boolean;
  readonly native: unknown;
  readonly required: readonly string[];
  readonly #schema: JsonSchema;
  readonly #open: (part: Part) => Outline;
  readonly #types: string[];
  readonly #constants: unknown[] | undefined;
  readonly #pattern: RegExp | undefined;
  readonly #patterned: [RegExp | undefined, JsonSchema][];
  #properties: Map<string, Outline> | undefined;

  constructor(schema: JsonSchema, open: (part: Part) => Outline) {
    this.#schema = schema;
    this.#open = open;
    this.#types = typesOf(schema);
    this.#constants = "const" in schema ? [schema.const] : schema.enum;
    this.#pattern = toRegExp(schema.pattern as string | undefined, schema);
    this.#patterned = Object.entries(schema.patternProperties ?? {}).map(([key, part]) => [
      toRegExp(key, schema),
      part,
    ]);
    this.isOpaque = OPAQUE in schema;
    this.isOpen = !this.isOpaque && this.#types.length === 0;
    this.isStrict = STRICT in schema;
    this.isPreprocessed = PREPROCESSED in schema;
    this.native = schema[NATIVE];
    this.required = schema.required ?? [];
  }

  /** Undefined for a key that is neither listed nor allowed. */
  property(key: string): Outline | undefined {
    this.#properties ??= new Map(
      Object.entries(this.#schema.properties ?? {}).map(([name, part]) => [name, this.#open(part)]),
    );
    return this.#properties.get(key) ?? this.#unlisted(key);
  }

  #unlisted(key: string): Outline | undefined {
    const { properties, patternProperties, additionalProperties, propertyNames } = this.#schema;
    const patterned = this.#patterned.find(([pattern]) => pattern?.test(key));
    if (patterned) return this.#open(patterned[1]);
    const isAnyObject = !properties && !patternProperties && additionalProperties === undefined;
    if (!additionalProperties && !isAnyObject) return undefined;
    const names = this.#open(propertyNames as Part);
    const isAllowed = names.some((name) => name.admits(key) || name.admits(Number(key)));
    return isAllowed ? this.#open(additionalProperties) : undefined;
  }

  mayOmit(key: string): boolean {
    const { properties } = this.#schema;
    return properties !== undefined && Object.hasOwn(properties, key) && takesUndefined(properties[key]!);
  }

  item(index: number): Outline {
    return this.#open(this.#schema.prefixItems?.[index] ?? this.#schema.items);
  }

  hasTypeOf(value: unknown): boolean {
    if (this.#types.length === 0) return true;
    const type = value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
    return this.#types.includes(type) || (Number.isInteger(value) && this.#types.includes("integer"));
  }

  /** Whether a constant such as `kind: "cat"` rules the value out. */
  contradicts(value: unknown): boolean {
    return this.#constants !== undefined && typeof value !== "object" && !this.#constants.includes(value);
  }

  /** Checks the value itself, but not what it holds. */
  admits(value: unknown): boolean {
    if (this.isOpaque) return true;
    if (!this.hasTypeOf(value) || this.contradicts(value)) return false;
    const limits = this.#schema as Record<string, number | undefined>;
    if (typeof value === "string")
      return hasLength(value, limits.minLength, limits.maxLength) && this.#pattern?.test(value) !== false;
    if (Array.isArray(value)) return isWithin(value.length, limits.minItems, limits.maxItems);
    if (typeof value !== "number") return true;
    const { minimum, maximum, exclusiveMinimum = -Infinity, exclusiveMaximum = Infinity } = limits;
    return isWithin(value, minimum, maximum) && value > exclusiveMinimum && value < exclusiveMaximum;
  }
}

function takesUndefined(schema: JsonSchema): boolean {
  return "not" in schema || UNDEFINABLE in schema || (schema.anyOf?.some(takesUndefined) ?? false);
}

/** Some libraries count code points, and others UTF-16 units. */
function hasLength(text: string, least?: number, most?: number): boolean {
  return isWithin(text.length, least, most) || isWithin(Array.from(text).length, least, most);
}

function isWithin(size: number, least = -Infinity, most = Infinity): boolean {
  return size >= least && size <= most;
}
