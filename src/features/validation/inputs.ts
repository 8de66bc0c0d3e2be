import type { Schema } from "./json-schema.js";
import type { ValidationError } from "../../http/errors.js";
import type { PostedFields } from "./request-fields.js";

/** What the schemas made of a request. */
export class Inputs {
  /** For `input()`. A socket's message schema holds the latest message. */
  readonly values = new Map<Schema, unknown>();
  /** A failed check that is waiting for `invalid()`. */
  rejection: ValidationError | undefined;
  /** The query as its schemas read it, once user code has asked for it. */
  query: URLSearchParams | undefined;
  /** The same for the body. */
  posted: Promise<PostedFields> | undefined;
}
