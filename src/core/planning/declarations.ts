import { METHODS } from "node:http";
import { declared } from "../../support/classes.js";
import { memberOf, withSubject } from "../../support/error-subject.js";
import { ConfigError } from "../../support/errors.js";
import { suggest } from "../../support/suggest.js";
import {
  baseOf,
  isMiddlewareClass,
  ownChain,
  roleOf,
  type AnyMiddleware,
  type InstanceClass,
  type MiddlewareList,
} from "../lifecycle/instance.js";

// Reads what classes declare, and refuses what would otherwise be ignored without a word.

export const VERBS = ["get", "head", "post", "put", "patch", "delete", "options", "trace"] as const;

/** A list, or lists by verb. */
type RouteMiddleware = MiddlewareList | Readonly<Record<string, MiddlewareList | undefined>>;

export interface Declaring {
  readonly name: string;
  readonly prototype: object;
}

/** A route as it was added. */
export interface RouteSetup {
  handler: InstanceClass;
  path: string;
  groupMiddleware: MiddlewareList;
  middleware: RouteMiddleware;
}

export function hasMethod(Class: Declaring, name: string): boolean {
  return typeof (Class.prototype as Record<string, unknown>)[name] === "function";
}

/** Whether a class has set `static csrf` or `static session` to false. */
export function optsOut(Class: object, member: string): boolean {
  return declared(Class, member).at(-1) === false;
}

/** The verbs that a class answers, in lower case. */
export function definedVerbs(Class: Declaring): string[] {
  return isSocketClass(Class) ? ["get"] : possibleVerbs(Class).filter((verb) => hasMethod(Class, verb));
}

export function isSocketClass(Class: Declaring): boolean {
  return roleOf(Class.prototype) === "socket";
}

export function checkHandlerClass(value: unknown, path: string): void {
  const isHandler = typeof value === "function" && ["handler", "socket"].includes(roleOf(value.prototype)!);
  if (!isHandler)
    throw new ConfigError(
      `The handler of "${path}" must be a class that extends RequestHandler or WebSocketHandler.`,
    );
  checkVerbNames(value);
}

/** The verbs that a class may define, in lower case. */
export function possibleVerbs(Class: Declaring): readonly string[] {
  if (isSocketClass(Class)) return ["get"];
  const extra = declared<string[]>(Class, "extraMethods");
  if (extra.length === 0) return VERBS;
  const verbs = [...new Set([...VERBS, ...extra.flat().map((method) => method.toLowerCase())])];
  for (const verb of verbs) {
    const method = verb.toUpperCase();
    if (!METHODS.includes(method))
      throw mistakeIn(Class, "extraMethods", `Node does not know the method ${method}.`);
    if (!(VERBS as readonly string[]).includes(verb) && verb in baseOf(Class.prototype))
      throw mistakeIn(Class, "extraMethods", `${method} clashes with the member "${verb}".`);
  }
  return verbs;
}

/** Refuses a verb that is written as in HTTP or in Go: `GET()` or `Get()`. */
export function checkVerbNames(Class: Declaring): void {
  if (isSocketClass(Class)) return;
  const verbs = possibleVerbs(Class);
  for (const each of ownChain(Class)) {
    for (const name of Object.getOwnPropertyNames(each.prototype)) {
      const verb = /^[A-Z](?:[A-Z-]+|[a-z-]+)$/.test(name) && name.toLowerCase();
      if (verb && verbs.includes(verb) && hasMethod(Class, name) && !hasMethod(Class, verb))
        throw new ConfigError(`${Class.name}.${name}() would never be called. Name it ${verb}().`);
    }
  }
}

type MiddlewareByVerb = (verb: string) => MiddlewareList;

/** All that runs before each verb: the app's, the groups', the route's, and the class's. */
export function middlewareByVerb(setup: RouteSetup, ofApp: MiddlewareList): MiddlewareByVerb {
  const { handler, path, groupMiddleware, middleware } = setup;
  const verbs = possibleVerbs(handler);
  const ofClass = declared<RouteMiddleware>(handler, "middleware").map((given) =>
    readMiddleware(given, verbs, handler.name),
  );
  const ofRoute = readMiddleware(middleware, verbs, `"${path}"`);
  if (ofClass.length === 0) return (verb) => ofApp.concat(groupMiddleware, ofRoute(verb));
  return (verb) =>
    ofApp.concat(groupMiddleware, ofRoute(verb), [...new Set(ofClass.flatMap((listFor) => listFor(verb)))]);
}

export function middlewareOf(setup: RouteSetup, ofApp: MiddlewareList, verb: string): MiddlewareList {
  return middlewareByVerb(setup, ofApp)(verb);
}

/** What a Middleware class declares to run before it. It has no verbs, so only lists are allowed. */
export function middlewareBefore(Class: Declaring): MiddlewareList {
  return declared<RouteMiddleware>(Class, "middleware").flatMap((given) =>
    readMiddleware(given, [], Class.name)(""),
  );
}

/** Checks a list, or lists by verb. */
function readMiddleware(given: RouteMiddleware, verbs: readonly string[], owner: string): MiddlewareByVerb {
  if (Array.isArray(given)) {
    const list = checkMiddleware(given as MiddlewareList, owner);
    return () => list;
  }
  if (typeof given !== "object" || given === null || hidesItsContent(given))
    throw new ConfigError(`The middleware of ${owner} must be a list, or lists by verb.`);
  const lists = Object.entries(given as Record<string, MiddlewareList>).map(([key, list]) => {
    checkKey(key.toLowerCase(), verbs, `The middleware of ${owner}`);
    return [key.toLowerCase(), checkMiddleware(list, owner)] as const;
  });
  // HEAD tells what GET would, so it passes GET's guards.
  return (verb) =>
    lists.flatMap(([key, list]) => (key === verb || (key === "get" && verb === "head") ? list : []));
}

export function checkMiddleware(list: MiddlewareList, owner: string): MiddlewareList {
  if (!Array.isArray(list)) throw new ConfigError(`The middleware of ${owner} must be in a list.`);
  for (const item of list as MiddlewareList) {
    const problem = middlewareProblem(item);
    if (problem) throw new ConfigError(`The middleware of ${owner}: ${problem}.`);
  }
  return list as MiddlewareList;
}

function middlewareProblem(item: AnyMiddleware): string | undefined {
  if (typeof item !== "function") return "one is not a class or a function, as happens in an import cycle";
  if (isMiddlewareClass(item)) {
    if (!hasMethod(item, "handle")) return `${item.name} has no handle() method`;
    return hasMethod(item, "init")
      ? `${item.name}.init() would never be called. Put its code in handle()`
      : undefined;
  }
  if (/^class\b/.test(Function.prototype.toString.call(item)))
    return `${item.name} does not extend Middleware`;
  return item.length > 3
    ? `${item.name || "a function"} is Express error middleware. Use app.setErrorHandler`
    : undefined;
}

/** These have no keys of their own, so they would pass for an empty declaration. */
export function hidesItsContent(value: unknown): boolean {
  return value instanceof Set || value instanceof Map || value instanceof Promise;
}

export function checkKey(key: string, valid: readonly string[], where: string): void {
  if (!valid.includes(key))
    throw new ConfigError(`${where} has the unknown key "${key}".${suggest(key, valid)}`);
}

function mistakeIn(Class: Declaring, member: string, reason: string): ConfigError {
  return withSubject(new ConfigError(`${Class.name}.${member}: ${reason}`), memberOf(Class, member));
}
