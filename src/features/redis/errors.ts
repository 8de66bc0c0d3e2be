import { toError } from "../../support/errors.js";

/** Redis 6 wraps the error of a command in a script, where later versions pass it on. */
const CODE = /^(?:ERR Error running script .*? -)?([A-Z]+)\b/;

/** The server is no longer the primary, is replacing its data, or has forgotten who we are. */
const ENDS_CONNECTION = new Set(["READONLY", "MASTERDOWN", "LOADING", "MOVED", "REDIRECT", "NOAUTH"]);
/** The server can only read, and may have been replaced without knowing it. */
const MAY_BE_REPLACED = new Set(["NOREPLICAS", "MISCONF"]);

export function endsConnection(error: unknown): boolean {
  return ENDS_CONNECTION.has(codeOf(error));
}

export function mayBeReplaced(error: unknown): boolean {
  return MAY_BE_REPLACED.has(codeOf(error));
}

/** A server in the middle of a long script lets clients in, and then refuses all that they ask. */
export function isBusy(error: unknown): boolean {
  return codeOf(error) === "BUSY";
}

/** The cause of an error, for a log. A server that does not know HELLO quotes its arguments, and so the password. */
export function causeOf(error: unknown): string {
  const { message, code } = toError(error) as NodeJS.ErrnoException;
  // A name with several addresses fails with a code and no message.
  return message.replace(/, with args beginning with.*/s, "") || String(code);
}

function codeOf(error: unknown): string {
  return CODE.exec(toError(error).message)?.[1] ?? "";
}
