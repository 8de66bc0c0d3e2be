import { toError } from "./errors.js";

/** What in an app a mistake is about. `kwiscale check` turns it into a file and a line. */
export type Owner =
  | { kind: "setting"; keys: readonly (string | number)[] }
  | { kind: "route"; path: string; className: string }
  | { kind: "member"; className: string; member: string }
  | { kind: "factory"; name: string };

// Beside the error, not in it, so that users' errors can have owners too, and none is printed with them.
const owners = new WeakMap<Error, Owner[]>();

/** The narrowest first: a class's member, and then the route that uses the class. */
export function ownersOf(error: Error): Owner[] {
  return owners.get(error) ?? [];
}

export function withOwner<E extends Error>(error: E, owner: Owner): E {
  owners.set(error, [...ownersOf(error), owner]);
  return error;
}

/** Runs `action`, and gives what it throws an owner. */
export function ownedBy<T>(owner: Owner, action: () => T): T {
  try {
    return action();
  } catch (thrown) {
    throw withOwner(toError(thrown), owner);
  }
}

export function memberOf(Class: { name: string }, member: string): Owner {
  return { kind: "member", className: Class.name, member };
}
