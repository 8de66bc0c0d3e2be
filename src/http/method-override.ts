import { HttpError } from "./errors.js";

const METHODS = ["PUT", "PATCH", "DELETE"];

/** The method that a POST's `_method` parameters ask for. Each is as unsafe as POST, so no check is skipped. */
export function overridingMethod(asked: string[]): string {
  const method = asked[0]!.toUpperCase();
  if (asked.length === 1 && METHODS.includes(method)) return method;
  throw new HttpError(400, "_method must be given once, as PUT, PATCH or DELETE.");
}
