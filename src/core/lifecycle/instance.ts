import type { IncomingMessage, ServerResponse } from "node:http";
import type { Exchange } from "./exchange.js";

// What the core knows of the classes that users extend. Its keys are symbols, so no user's member can clash with them.

export const EXCHANGE = Symbol("exchange");
export const ROLE = Symbol("role");

export type Role = "handler" | "socket" | "middleware";

/** A handler or middleware, made for one request. */
export interface Instance {
  destroy(): unknown;
}

export interface InstanceClass<T extends Instance = Instance> {
  new (): T;
  readonly prototype: object;
}

// Written as a method, so that a function typed for Express's request and response fits too.
export type ConnectMiddleware = {
  handle(request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): unknown;
}["handle"];

export type AnyMiddleware = InstanceClass | ConnectMiddleware;
export type MiddlewareList = readonly AnyMiddleware[];

const basePrototypes = new Set<object>();
let pending: Exchange | undefined;

/** Marks one of the framework's own classes, and gives its instances their role. */
export function defineBase({ prototype }: { prototype: object }, role?: Role): void {
  basePrototypes.add(prototype);
  if (role) Object.defineProperty(prototype, ROLE, { value: role });
}

/** The role of an instance or a prototype. Undefined for anything else. */
export function roleOf(holder: unknown): Role | undefined {
  return (holder as { [ROLE]?: Role } | null | undefined)?.[ROLE];
}

export function isMiddlewareClass(value: AnyMiddleware): value is InstanceClass {
  return roleOf(value.prototype) === "middleware";
}

/** A class and its parents, without the framework's own. */
export function ownChain<T extends { prototype: object }>(Class: T): T[] {
  return basePrototypes.has(Class.prototype) ? [] : [Class, ...ownChain(Object.getPrototypeOf(Class) as T)];
}

/** What an instance or a prototype inherits from the framework. */
export function baseOf(holder: object): Record<string, unknown> {
  return basePrototypes.has(holder) ? (holder as never) : baseOf(Object.getPrototypeOf(holder) as object);
}

/** Whether an instance or a prototype has its own version of a method of the framework's. */
export function overrides(holder: object, method: string): boolean {
  return (holder as Record<string, unknown>)[method] !== baseOf(holder)[method];
}

/**
 * Makes an instance for a request. The exchange is not a constructor argument, so a subclass needs no
 * constructor to pass it on, and its field initialisers can already use `this.app`.
 */
export function instantiate<T extends Instance>(Class: new () => T, exchange: Exchange): T {
  pending = exchange;
  try {
    const instance = new Class();
    exchange.instances.push(instance);
    return instance;
  } finally {
    pending = undefined;
  }
}

/** Gives the instance that is being made its request. */
export function takeExchange(): Exchange {
  if (!pending)
    throw new Error("The app makes a handler for each request. To test one, use kwiscale/testing.");
  return pending;
}
