import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Validate } from "../../compat/issue-limit.js";
import { ValidationError, type Place } from "../../http/errors.js";
import type { SizeLimits } from "../../http/limits.js";
import { isRecord } from "../../support/json.js";
import { lazy } from "../../support/lazy.js";
import { after, type MaybePromise } from "../../support/maybe.js";
import { isLarge } from "../../support/slices.js";
import { asTyped, convertObject } from "./convert.js";
import { describeBody, pathOf, toJsonSchema, type Schema } from "./json-schema.js";
import { boundedValidator } from "./large/validate.js";
import { nest, type Entry } from "./nest.js";
import { reviverOf } from "./revive.js";
import { shapeOf, type Shape } from "./shape.js";

export type Bound = { value: unknown; error?: undefined } | { error: ValidationError };

// A body within the limits can still have a million bad items, and the reply must not be larger than it.
const MAX_REPORTED_FIELDS = 1000;

/** Checks one part of a request against one schema. */
export class Binder {
  readonly place: Place;
  readonly schema: Schema;
  /** Set for a path, a query or a form, whose text is converted by it. */
  readonly shape: Shape | undefined;
  readonly #revive: ((body: unknown) => unknown) | undefined;
  #validateLarge: Validate | undefined;

  constructor(place: Place, schema: Schema) {
    this.place = place;
    this.schema = schema;
    this.#revive = place === "body" ? reviverOf(schema) : undefined;
    const jsonSchema = place === "body" || place === "message" ? undefined : toJsonSchema(schema, "input");
    this.shape = jsonSchema && shapeOf(jsonSchema);
  }

  /** What a JSON body should look like, for a guard that reads it by name. Not every schema can say. */
  readonly jsonShape = lazy((): Shape | undefined => {
    const jsonSchema = describeBody(this.schema);
    return jsonSchema && shapeOf(jsonSchema);
  });

  bindJson(sent: unknown): MaybePromise<Bound> {
    return this.#validate(this.#revive ? this.#revive(sent) : sent, () => (isRecord(sent) ? sent : {}));
  }

  /** For a path, a query or a form, where everything arrives as text. */
  bindEntries(entries: Iterable<Entry>, limits: SizeLimits): MaybePromise<Bound> {
    const root = nest(entries, this.shape, limits);
    const value = this.shape ? convertObject(root, this.shape, this.place === "form") : root.rawRecord();
    return this.#validate(value, () => asTyped(root, this.shape));
  }

  #validate(value: unknown, typed: () => Record<string, unknown>): MaybePromise<Bound> {
    const verdict = isLarge(value)
      ? (this.#validateLarge ??= boundedValidator(this.schema))(value)
      : this.schema["~standard"].validate(value);
    return after(verdict, (result) =>
      result.issues ? this.#refuse(result.issues, value, typed()) : { value: result.value },
    );
  }

  #refuse(issues: readonly StandardSchemaV1.Issue[], input: unknown, typed: Record<string, unknown>): Bound {
    const fields = new Map<string, string>();
    for (const issue of issues) {
      const path = pathOf(issue);
      const name = path.map(String).join(".");
      if (fields.size === MAX_REPORTED_FIELDS) break;
      if (fields.has(name)) continue;
      fields.set(name, isMissing(input, path) && isStockMessage(issue.message) ? "required" : issue.message);
    }
    return { error: new ValidationError(this.place, Object.fromEntries(fields), typed) };
  }
}

function isMissing(input: unknown, keys: PropertyKey[]): boolean {
  const value = keys.reduce(
    (parent, key) => (parent as Record<PropertyKey, unknown> | null | undefined)?.[key],
    input,
  );
  return value === undefined;
}

/** Libraries word a missing value for programmers. A message that the app wrote is kept. */
function isStockMessage(message: string): boolean {
  return /\b(?:received undefined|was missing|was undefined)\b|^Invalid (?:input|option)\b/.test(message);
}
