import { ConfigError } from "./errors.js";

/** Whether a value is text with nothing but white space in it. */
export function isBlank(value: unknown): boolean {
  return typeof value === "string" && value.trim() === "";
}

/** Throws for an empty path, which Node would take for the working folder. `name` says whose path it is. */
export function refuseEmptyPath(path: string, name: string): void {
  if (typeof path !== "string" || isBlank(path))
    throw new ConfigError(
      `${name} must be a path, and not empty. Does it come from a variable with no value?`,
    );
}
