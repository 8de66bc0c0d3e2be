import { BaseHandler } from "../base-handler.js";
import { ErrorHandler } from "../error-handler.js";
import { Middleware } from "../middleware.js";
import { RequestHandler } from "../request-handler.js";
import { Responder } from "../responder.js";
import { WebSocketHandler } from "../websocket-handler.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import { instantiate, ownChain } from "../../core/lifecycle/instance.js";
import { ignore } from "../../support/maybe.js";
import type { Declaring } from "../../core/planning/declarations.js";

// What can be learnt of a user's class without a request.

const BASES: unknown[] = [BaseHandler, Responder, RequestHandler, Middleware, WebSocketHandler, ErrorHandler];

export function sourceOf(value: unknown): string {
  return typeof value === "function" ? Function.prototype.toString.call(value) : "";
}

/** A method's text, and that of the methods which it calls on `this`. */
export function sourceWithHelpers(holder: object, method: unknown): string {
  const source = sourceOf(method);
  const helpers = Array.from(source.matchAll(/\bthis\.(\w+)\(/g), ([, name]) => ownMethod(holder, name!));
  return [source, ...helpers.map(sourceOf)].join("\n");
}

function ownMethod(holder: object | null, name: string): unknown {
  if (!holder || BASES.some((Base) => (Base as Declaring).prototype === holder)) return undefined;
  const own = Object.getOwnPropertyDescriptor(holder, name);
  return own ? own.value : ownMethod(Object.getPrototypeOf(holder) as object | null, name);
}

function codeOf(Class: Declaring): string {
  // Methods can be assigned to a prototype, and are then not in the class's text.
  const methods = (each: Declaring): unknown[] =>
    Object.values(Object.getOwnPropertyDescriptors(each.prototype)).map(({ value }) => value as unknown);
  return ownChain(Class).flatMap(methods).map(sourceOf).join("\n");
}

/** Whether the class's own code reads or calls a member, which is then not meant for the framework. */
export function usesMember(Class: Declaring, name: string): boolean {
  const word = name.replaceAll("$", "\\$");
  const classNames = ownChain(Class)
    .map((each) => each.name.replace(/\W/g, ".") || "this")
    .join("|");
  return new RegExp(
    `\\.${word}\\b(?!\\s*=[^=])|\\{[^{}]*\\b${word}\\b[^{}]*\\}\\s*=\\s*(?:this|${classNames})\\b`,
  ).test(codeOf(Class));
}

/** The names that may be fields of an instance, as classes and their compilers write them. */
export function fieldNames(Class: Declaring): string[] {
  const found = codeOf(Class).matchAll(/(?<!(?:static|const|let|var)\s+)\b(\w+)\s*=[^=>]|\(this,\s*"(\w+)"/g);
  return Array.from(found, ([, assigned, defined]) => (assigned ?? defined)!);
}

/** A member's value. A method is called only if it does nothing but return a literal. */
export function peek(holder: object, name: string): unknown {
  try {
    const value = (holder as Record<string, unknown>)[name];
    const isLiteral = /^(?:function)?\s*\w*\(\)\s*(?:\{\s*return|=>)\s*\(?[[{]/.test(sourceOf(value));
    return isLiteral ? (value as () => unknown).call(holder) : value;
  } catch {
    return undefined;
  }
}

/** Answers anything with itself, so that a field's initialiser can use `this.app` and reach nothing. */
const INERT: unknown = new Proxy(ignore, {
  get: (_target, key) =>
    key === Symbol.toPrimitive ? () => "" : key === "then" || key === Symbol.iterator ? undefined : INERT,
  apply: () => INERT,
  set: () => true,
});

/** An instance that belongs to no request, if the class can make one. */
export function probe(Class: new () => BaseHandler): BaseHandler | undefined {
  try {
    return instantiate(Class, INERT as Exchange);
  } catch {
    return undefined;
  }
}
