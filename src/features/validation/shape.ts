import { isRecord } from "../../support/json.js";
import { alternatives, typesOf, type JsonSchema } from "./json-schema.js";
import { toRegExp } from "./marks.js";

type Patterned = [key: RegExp | undefined, schema: JsonSchema];

/** A JSON Schema, opened one level at a time and remembered, so that a recursive one ends. */
export class Shape {
  readonly options: JsonSchema[];
  readonly types: ReadonlySet<string>;
  readonly #root: JsonSchema;
  readonly #children = new Map<string | number, Shape | undefined>();
  readonly #patterned = new Map<string, Shape>();
  #singles: Shape[] | undefined;
  #keys: string[] | undefined;
  #punctuatedKeys: string[] | undefined;
  #patterns: Patterned[] | undefined;

  constructor(root: JsonSchema, schemas: (JsonSchema | boolean | undefined)[] = [root]) {
    this.#root = root;
    this.options = schemas.flatMap((schema) => alternatives(root, schema));
    this.types = new Set(this.options.flatMap(typesOf));
  }

  /** Whether the schema says nothing of the value's type. */
  get isOpen(): boolean {
    return this.options.some((option) => typesOf(option).length === 0);
  }

  get keys(): string[] {
    return (this.#keys ??= [
      ...new Set(this.options.flatMap((option) => Object.keys(option.properties ?? {}))),
    ]);
  }

  /** The keys that look like nesting in a field's name, longest first. */
  get punctuatedKeys(): string[] {
    return (this.#punctuatedKeys ??= this.keys
      .filter((key) => /[.[]/.test(key))
      .sort((a, b) => b.length - a.length));
  }

  declares(key: string): boolean {
    return this.options.some(({ properties }) => properties && Object.hasOwn(properties, key));
  }

  requires(key: string): boolean {
    return this.options.every(
      (option) => !typesOf(option).includes("object") || option.required?.includes(key),
    );
  }

  /** Undefined for a key that the schema neither lists nor allows. */
  property(key: string): Shape | undefined {
    if (this.declares(key))
      return this.#child(key, ({ properties }) =>
        properties && Object.hasOwn(properties, key) ? [properties[key]] : [],
      );
    this.#patterns ??= this.options.flatMap((option) =>
      Object.entries(option.patternProperties ?? {}).map(([pattern, schema]): Patterned => [
        toRegExp(pattern, option),
        schema,
      ]),
    );
    const matches = this.#patterns.map(([pattern]) => pattern?.test(key) ?? false);
    if (matches.includes(true)) {
      const id = matches.join();
      if (!this.#patterned.has(id)) {
        const schemas = this.#patterns.filter((_, index) => matches[index]).map(([, schema]) => schema);
        this.#patterned.set(id, new Shape(this.#root, schemas));
      }
      return this.#patterned.get(id);
    }
    return this.#child(-1, ({ additionalProperties: rest }) => (rest ? [rest] : []));
  }

  /** An item or a property, whichever the key names. */
  member(key: string): Shape | undefined {
    return this.types.has("array") && /^\d+$/.test(key) ? this.item(Number(key)) : this.property(key);
  }

  item(index: number): Shape | undefined {
    const slot = Math.min(
      index,
      Math.max(0, ...this.options.map((option) => option.prefixItems?.length ?? 0)),
    );
    return this.#child(slot, (option) =>
      typesOf(option).includes("array") ? [option.prefixItems?.[slot] ?? option.items] : [],
    );
  }

  /** Of a union, the members whose constant keys, such as `kind: "cat"`, the value agrees with. */
  narrow(value: Record<string, unknown>): Shape[] {
    if (this.options.length === 1) return [this];
    this.#singles ??= this.options.map((option) => new Shape(this.#root, [option]));
    return this.#singles.filter(
      (single) => single.types.has("object") && single.keys.every((key) => single.#agrees(key, value[key])),
    );
  }

  #agrees(key: string, value: unknown): boolean {
    if (value === undefined || isRecord(value) || Array.isArray(value)) return true;
    return this.property(key)!.options.some((option) => {
      const allowed = option.enum ?? ("const" in option ? [option.const] : undefined);
      return !allowed || allowed.some((constant) => String(constant) === String(value as string));
    });
  }

  #child(
    key: string | number,
    pick: (option: JsonSchema) => (JsonSchema | boolean | undefined)[],
  ): Shape | undefined {
    if (!this.#children.has(key)) {
      const schemas = this.options.flatMap(pick);
      this.#children.set(key, schemas.length > 0 ? new Shape(this.#root, schemas) : undefined);
    }
    return this.#children.get(key);
  }
}
