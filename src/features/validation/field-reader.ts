import { LimitError } from "../../http/errors.js";
import type { SizeLimits } from "../../http/limits.js";
import { isRecord } from "../../support/json.js";
import { asConverted, findField, findInJson, textOfJson, type Found } from "./field-lookup.js";
import { keysIn } from "./names.js";
import { nest, type Entry, type Field } from "./nest.js";
import { INDEX, type Shape } from "./shape.js";

/** Reads one part of a request by name, as its schemas will. */
export interface FieldReader {
  /** Undefined if no schema has such a field. */
  find(name: string): Found | undefined;
  /** The fields that are text. */
  texts(): [name: string, text: string][];
  /** Whether two names are spellings of one field, or `other` is an item of it. */
  covers(name: string, other: string): boolean;
  /** Call it when the entries have changed. */
  reset(): void;
}

/** For a query or a form. */
export class EntryReader implements FieldReader {
  readonly #entries: () => Iterable<Entry>;
  readonly #shapes: (Shape | undefined)[];
  readonly #limits: SizeLimits;
  #roots: (Field | undefined)[] | undefined;

  /** The first of `shapes` that has a field decides how it is read. */
  constructor(entries: () => Iterable<Entry>, shapes: (Shape | undefined)[], limits: SizeLimits) {
    this.#entries = entries;
    this.#shapes = shapes;
    this.#limits = limits;
  }

  find(name: string): Found | undefined {
    this.#roots ??= this.#shapes.map((shape) => this.#nest(shape));
    for (const [index, root] of this.#roots.entries()) {
      const found = root && findField(root, this.#shapes[index], name);
      if (found) return found;
    }
    return undefined;
  }

  /** A single value goes under its plain name, for code that walks the fields and asks for none. */
  texts(): [string, string][] {
    const scalars = new Map<string, Shape | undefined>();
    const texts: [string, string][] = [];
    for (const [sentName, value] of this.#entries()) {
      if (typeof value !== "string") continue;
      const [key, ...rest] = this.#keysOf(sentName);
      const isPlain = key !== undefined && rest.length === 0;
      if (isPlain && !scalars.has(key)) scalars.set(key, this.find(key)?.scalar);
      const scalar = isPlain ? scalars.get(key) : undefined;
      texts.push(scalar ? [key!, asConverted(value, scalar)] : [sentName, value]);
    }
    return texts;
  }

  covers(name: string, other: string): boolean {
    const [keys, others] = [this.#keysOf(name), this.#keysOf(other)];
    return (
      keys.every((key, at) => key === others[at]) && others.slice(keys.length).every((key) => INDEX.test(key))
    );
  }

  reset(): void {
    this.#roots = undefined;
  }

  #keysOf(name: string): string[] {
    for (const shape of this.#shapes) {
      const keys = shape ? keysIn(name, shape, 2 * this.#limits.depth + 2) : [name];
      if (!shape || (keys.length > 0 && (shape.isUntyped || shape.property(keys[0]!)))) return keys;
    }
    return [name];
  }

  #nest(shape: Shape | undefined): Field | undefined {
    try {
      return nest(this.#entries(), shape, this.#limits);
    } catch (error) {
      // The schema's own step refuses such a request, so no verb will read it.
      if (error instanceof LimitError) return undefined;
      throw error;
    }
  }
}

/** For a JSON body. */
export function jsonReader(json: unknown, shape: Shape | undefined): FieldReader {
  return {
    find: (name) => findInJson(json, shape, name),
    texts: () =>
      Object.entries(isRecord(json) ? json : {}).flatMap(([key, value]): [string, string][] => {
        const text = textOfJson(value);
        return text === undefined ? [] : [[key, text]];
      }),
    covers: (name, other) => name === other,
    reset() {},
  };
}
