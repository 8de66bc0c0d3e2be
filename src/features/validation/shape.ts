import { alternatives, typesOf } from "./alternatives.js";
import type { JsonSchema, Subschema } from "./json-schema.js";
import { NATIVE, OPAQUE, toRegExp, UNDEFINABLE } from "./marks.js";

// The one reader of JSON Schema for forms, JSON bodies and replies.

/** A key that names an item of a list. */
export const INDEX = /^\d+$/;

/** Opens a JSON Schema one level at a time, and each part once, so that a recursive one ends. */
export function shapeOf(root: JsonSchema): Shape {
  const known = new Map<Subschema, Shape>();
  function open(part: Subschema): Shape {
    let shape = known.get(part);
    if (!shape)
      known.set(part, (shape = new Shape(alternatives(root, part).map((plain) => new Branch(plain, open)))));
    return shape;
  }
  return open(root);
}

/** Undefined if none is given. */
export function unionOf(shapes: (Shape | undefined)[]): Shape | undefined {
  const given = shapes.filter((shape) => shape !== undefined);
  return given.length > 1 ? new Shape([...new Set(given.flatMap(({ branches }) => branches))]) : given[0];
}

/** What a schema says of one position in a value: the branches of a union, or else just one. */
export class Shape {
  readonly branches: readonly Branch[];
  readonly types: ReadonlySet<string>;
  #keys: string[] | undefined;
  #punctuatedKeys: string[] | undefined;
  #objects: Shape[] | undefined;

  constructor(branches: readonly Branch[]) {
    this.branches = branches;
    this.types = new Set(branches.flatMap(({ types }) => types));
  }

  /** Whether the schema says nothing of the value's type. */
  get isUntyped(): boolean {
    return this.branches.some(({ types }) => types.length === 0);
  }

  get keys(): string[] {
    return (this.#keys ??= [...new Set(this.branches.flatMap(({ properties }) => [...properties.keys()]))]);
  }

  /** The keys that look like nesting in a field's name, longest first. */
  get punctuatedKeys(): string[] {
    return (this.#punctuatedKeys ??= this.keys
      .filter((key) => /[.[]/.test(key))
      .sort((a, b) => b.length - a.length));
  }

  /** A shape for each branch that is an object. */
  get objects(): Shape[] {
    return (this.#objects ??= this.branches
      .filter(({ types }) => types.includes("object"))
      .map((branch) => new Shape([branch])));
  }

  declares(key: string): boolean {
    return this.branches.some(({ properties }) => properties.has(key));
  }

  requires(key: string): boolean {
    return this.branches.every(({ types, required }) => !types.includes("object") || required.includes(key));
  }

  /** Undefined for a key that the schema neither lists nor allows. */
  property(key: string): Shape | undefined {
    if (this.branches.length === 1) return this.branches[0]!.property(key);
    const isDeclared = this.declares(key);
    return unionOf(
      this.branches.map((branch) => (isDeclared ? branch.properties.get(key) : branch.property(key))),
    );
  }

  /** Undefined if the value is no list. */
  item(index: number): Shape | undefined {
    return unionOf(
      this.branches.map((branch) => (branch.types.includes("array") ? branch.item(index) : undefined)),
    );
  }

  /** An item or a property, whichever the key names. */
  child(key: string): Shape | undefined {
    return this.types.has("array") && INDEX.test(key) ? this.item(Number(key)) : this.property(key);
  }
}

/** A schema with no reference, union or intersection at its top. */
export class Branch {
  readonly schema: JsonSchema;
  readonly types: string[];
  /** The only values that it takes, if it lists them. */
  readonly constants: unknown[] | undefined;
  readonly required: readonly string[];
  readonly native: unknown;
  /** The schema cannot say what is here. */
  readonly isOpaque: boolean;
  /** The schema says that anything may be here. */
  readonly isOpen: boolean;
  readonly #open: (part: Subschema) => Shape;
  readonly #pattern: RegExp | undefined;
  readonly #keyPatterns: [RegExp | undefined, JsonSchema][];
  #properties: Map<string, Shape> | undefined;

  constructor(schema: JsonSchema, open: (part: Subschema) => Shape) {
    this.schema = schema;
    this.types = typesOf(schema);
    this.constants = "const" in schema ? [schema.const] : schema.enum;
    this.required = schema.required ?? [];
    this.native = schema[NATIVE];
    this.isOpaque = OPAQUE in schema;
    this.isOpen = !this.isOpaque && this.types.length === 0;
    this.#open = open;
    this.#pattern = toRegExp(schema.pattern as string | undefined, schema);
    this.#keyPatterns = Object.entries(schema.patternProperties ?? {}).map(([source, part]) => [
      toRegExp(source, schema),
      part,
    ]);
  }

  get properties(): ReadonlyMap<string, Shape> {
    return (this.#properties ??= new Map(
      Object.entries(this.schema.properties ?? {}).map(([key, part]) => [key, this.#open(part)]),
    ));
  }

  /** What an input holds at a key. The schema itself will judge the key's name. */
  property(key: string): Shape | undefined {
    const rest = this.schema.additionalProperties;
    return (
      this.properties.get(key) ??
      unionOf(this.#matching(key).map(this.#open)) ??
      (rest ? this.#open(rest) : undefined)
    );
  }

  /** What a reply holds at a key. Undefined for a key that must not be sent. */
  allowedProperty(key: string): Shape | undefined {
    return this.properties.get(key) ?? this.#allowedRest(key);
  }

  #allowedRest(key: string): Shape | undefined {
    const { properties, patternProperties, additionalProperties, propertyNames } = this.schema;
    const patterned = patternProperties && this.#matching(key)[0];
    if (patterned) return this.#open(patterned);
    const isAnyObject = !properties && !patternProperties && additionalProperties === undefined;
    if (!additionalProperties && !isAnyObject) return undefined;
    const names = this.#open(propertyNames as Subschema).branches;
    const isAllowed = names.some((name) => name.admits(key) || name.admits(Number(key)));
    return isAllowed ? this.#open(additionalProperties) : undefined;
  }

  #matching(key: string): JsonSchema[] {
    return this.#keyPatterns.filter(([pattern]) => pattern?.test(key)).map(([, part]) => part);
  }

  /** Whether a required key may hold undefined, which JSON leaves out. */
  mayOmit(key: string): boolean {
    return this.properties.has(key) && takesUndefined(this.schema.properties![key]!);
  }

  item(index: number): Shape {
    return this.#open(this.schema.prefixItems?.[index] ?? this.schema.items);
  }

  hasTypeOf(value: unknown): boolean {
    if (this.types.length === 0) return true;
    const type = value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
    return this.types.includes(type) || (Number.isInteger(value) && this.types.includes("integer"));
  }

  /** Whether a constant such as `kind: "cat"` rules the value out. */
  contradicts(value: unknown): boolean {
    return this.constants !== undefined && typeof value !== "object" && !this.constants.includes(value);
  }

  /** Checks the value itself, but not what it holds. */
  admits(value: unknown): boolean {
    if (this.isOpaque) return true;
    if (!this.hasTypeOf(value) || this.contradicts(value)) return false;
    const limits = this.schema as Record<string, number | undefined>;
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
