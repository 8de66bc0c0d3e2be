import type { Exchange } from "../../core/lifecycle/exchange.js";
import { Slot } from "../../core/lifecycle/slot.js";
import type { ValidationError } from "../../http/errors.js";
import type { FailedForm } from "./failed-form.js";
import type { Schema } from "./json-schema.js";
import type { PostedFields } from "./request-fields.js";

/** What the schemas made of a request. */
interface Inputs {
  /** For `input()`. A socket's message schema holds the latest message. */
  readonly values: Map<Schema, unknown>;
  /** A failed check that is waiting for `invalid()`. */
  rejection?: ValidationError;
  /** What was sent and refused, for templates to show again. */
  failedForm?: FailedForm;
  /** The query as its schemas read it, once user code has asked for it. */
  query?: URLSearchParams;
  /** The same for the body. */
  posted?: Promise<PostedFields>;
}

export const INPUTS = new Slot<Inputs>();

export function inputsOf(exchange: Exchange): Inputs {
  return INPUTS.get(exchange) ?? INPUTS.set<Inputs>(exchange, { values: new Map() });
}
