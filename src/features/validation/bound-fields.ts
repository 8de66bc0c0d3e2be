import type { Found } from "./field-lookup.js";
import type { FieldReader } from "./field-reader.js";

/** Throws if `found` is not what the verb will get. `wantsOne`: the caller takes only the first value. */
export type CheckRead = (name: string, found: Found, wantsOne: boolean) => void;

/** A query or a form that has a schema. It finds a field under every spelling that the schema accepts. */
export class BoundFields extends URLSearchParams {
  readonly #sent: URLSearchParams;
  readonly #reader: FieldReader;
  readonly #check: CheckRead;

  /** Changes are passed on to `sent`, which is what the schema reads. */
  constructor(sent: URLSearchParams, reader: FieldReader, check: CheckRead) {
    super(reader.texts());
    this.#sent = sent;
    this.#reader = reader;
    this.#check = check;
  }

  override get(name: string): string | null {
    return this.#texts(name, true)[0] ?? null;
  }

  override getAll(name: string): string[] {
    return this.#texts(name, false);
  }

  override has(name: string, value?: string): boolean {
    const texts = this.#texts(name, false);
    if (value !== undefined) return texts.includes(String(value));
    return texts.length > 0 || this.#reader.find(String(name))?.isAmbiguous === true;
  }

  override append(name: string, value: string): void {
    super.append(name, value);
    this.#sent.append(name, value);
    this.#reader.reset();
  }

  override set(name: string, value: string): void {
    for (const fields of [this, this.#sent]) {
      for (const other of this.#spellings(fields, name))
        if (other !== name) URLSearchParams.prototype.delete.call(fields, other);
      URLSearchParams.prototype.set.call(fields, name, value);
    }
    this.#reader.reset();
  }

  override delete(name: string, value?: string): void {
    for (const fields of [this, this.#sent])
      for (const other of this.#spellings(fields, name))
        URLSearchParams.prototype.delete.call(fields, other, value);
    this.#reader.reset();
  }

  #spellings(fields: URLSearchParams, name: string): string[] {
    return [...new Set(fields.keys())].filter((other) => this.#reader.covers(String(name), other));
  }

  #texts(name: string, wantsOne: boolean): string[] {
    const found = this.#reader.find(String(name));
    if (!found) return super.getAll(name);
    this.#check(name, found, wantsOne);
    return found.values.filter((value) => typeof value === "string");
  }
}
