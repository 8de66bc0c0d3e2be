import type { Schema } from "../binding/json-schema.js";
import type { ValidationError } from "../http/errors.js";

/** What the schemas made of a request. */
export class Inputs {
  /** For `input()`. A socket's message schema holds the latest message. */
  readonly values = new Map<Schema, unknown>();
  /** A failed check that is waiting for `invalid()`. */
  rejection: ValidationError | undefined;
}
