import { STATUS_CODES } from "node:http";

/** An error that chooses its status. Its message and details are shown to the client. */
export class HttpError extends Error {
  override name = "HttpError";
  readonly code: string = "HTTP_ERROR";
  readonly status: number;
  readonly details: unknown;

  constructor(status: number, message?: string, details?: unknown, options?: ErrorOptions) {
    super(message ?? statusText(status), options);
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw new RangeError(`An error's status must be from 400 to 599, not ${status}.`);
    }
    this.status = status;
    this.details = details;
  }
}

/** The request could not be read: bad JSON, a broken form, a malformed path. */
export class ParseError extends HttpError {
  override name = "ParseError";
  override readonly code: string = "PARSE_ERROR";

  constructor(message: string) {
    super(400, message);
  }
}

export type Place = "params" | "query" | "body" | "form" | "message";

/** The request does not fit a schema. */
export class ValidationError extends HttpError {
  override name = "ValidationError";
  override readonly code: string = "VALIDATION_ERROR";
  readonly place: Place;
  /** A message for each bad field, by its dotted path. */
  readonly fields: Record<string, string>;
  /** What the client sent, as typed, to fill a form in again. */
  readonly values: Record<string, unknown>;

  constructor(place: Place, fields: Record<string, string>, values: Record<string, unknown> = {}) {
    super(400, `Invalid ${place}.`);
    this.place = place;
    this.fields = fields;
    this.values = values;
  }
}

/** A dependency is missing, circular or not ready. It is logged, and the client sees a bare 500. */
export class InjectionError extends HttpError {
  override name = "InjectionError";
  override readonly code: string = "INJECTION_ERROR";

  constructor(message: string) {
    super(500, message);
  }
}

export class LimitError extends HttpError {
  override readonly code: string = "LIMIT_EXCEEDED";

  constructor(status: number, what: string, limit: string, value: number) {
    super(status, `${what} (limits.${limit} is ${value}).`);
  }
}

/** Nobody is left to answer, which is no fault of the server. 499 is what nginx logs for it. */
export class ClientLeftError extends HttpError {
  override readonly code: string = "CLIENT_LEFT";

  constructor() {
    super(499, "The client left before the request was complete.");
  }
}

export class UnavailableError extends HttpError {
  override readonly code: string = "STORE_UNAVAILABLE";

  constructor(store: string, cause: unknown) {
    super(503, `The ${store} cannot be reached.`, undefined, { cause });
  }
}

export function statusText(status: number): string {
  return STATUS_CODES[status] ?? "Error";
}
