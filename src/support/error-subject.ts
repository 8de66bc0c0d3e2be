import { toError } from "./errors.js";

/** What in an app a mistake is about. `kwiscale check` turns it into a file and a line. */
export type ErrorSubject =
  | { kind: "setting"; keys: readonly (string | number)[] }
  | { kind: "route"; path: string; className: string }
  | { kind: "member"; className: string; member: string }
  | { kind: "factory"; name: string };

// Kept outside the errors, so that a user's own errors can have subjects, and none is printed with its error.
const subjects = new WeakMap<Error, ErrorSubject[]>();

/** The narrowest first: a class's member, and then the route that uses the class. */
export function subjectsOf(error: Error): ErrorSubject[] {
  return subjects.get(error) ?? [];
}

export function withSubject<E extends Error>(error: E, subject: ErrorSubject): E {
  subjects.set(error, [...subjectsOf(error), subject]);
  return error;
}

/** Runs `action`, and gives what it throws a subject. */
export function attributeTo<T>(subject: ErrorSubject, action: () => T): T {
  try {
    return action();
  } catch (thrown) {
    throw withSubject(toError(thrown), subject);
  }
}

export function memberOf(Class: { name: string }, member: string): ErrorSubject {
  return { kind: "member", className: Class.name, member };
}
