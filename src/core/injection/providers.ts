import { InjectionError } from "../../http/errors.js";
import { declared } from "../../support/classes.js";
import { ConfigError } from "../../support/errors.js";
import type { MaybePromise } from "../../support/maybe.js";
import { memberOf, attributeTo, withSubject, type ErrorSubject } from "../../support/error-subject.js";

/** Names a dependency that has no class of its own: an interface, or one of several values of a type. */
export class Token<T> {
  /** Only carries the type. */
  declare protected readonly type: T;
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }
}

/** @example const Mailer = token<Mailer>("mailer"); */
export function token<T>(name: string): Token<T> {
  return new Token<T>(name);
}

// The last form admits a class whose constructor is private.
export type Key<T> = Token<T> | (abstract new (...args: never[]) => T) | { prototype: T; name: string };
export type Needs = readonly Key<unknown>[];

/** How a request ended. `error` is set if it failed or was refused with an error. */
export interface Outcome {
  status: number;
  error: Error | undefined;
}

export interface FactoryOptions<T> {
  /** What the factory itself injects. Async dependencies must be listed. */
  needs?: Needs;
  /** Runs before the response is sent. If it throws, the response becomes an error. */
  dispose?: (value: T, outcome: Outcome) => unknown;
}

export interface Factory extends FactoryOptions<unknown> {
  make(handler: unknown): MaybePromise<unknown>;
}

/** What one app provides. */
export class Providers {
  readonly values = new Map<Key<unknown>, unknown>();
  readonly factories = new Map<Key<unknown>, Factory>();
  /** Classes that inject outside any route, whose needs are checked at the start too. */
  readonly dependents = new Set<{ name: string }>();
  readonly #closers: (() => unknown)[] = [];

  provide<T>(key: Key<T>, value: T, close?: (value: T) => unknown): void {
    this.#claim(key);
    if (value instanceof Promise) {
      throw new ConfigError(`${key.name} was provided as a promise. Await it first, or use provideFactory.`);
    }
    this.values.set(key, value);
    if (close) this.#closers.push(() => close(value));
  }

  provideFactory(key: Key<unknown>, factory: Factory): void {
    this.#claim(key);
    this.factories.set(key, factory);
  }

  /** Throws for a key that is missing, or that needs itself. */
  check(needs: Needs, owner: string, trail: Needs = []): void {
    for (const key of needs) {
      if (!isKey(key))
        throw new InjectionError(
          `${owner} needs something that is not a class or a token. Is there an import cycle?`,
        );
      const ofFactory: ErrorSubject = { kind: "factory", name: key.name };
      if (trail.includes(key))
        throw withSubject(circular([...trail.slice(trail.indexOf(key)), key]), ofFactory);
      const factory = this.factories.get(key);
      if (factory)
        attributeTo(ofFactory, () =>
          this.check(factory.needs ?? [], `The factory of ${key.name}`, [...trail, key]),
        );
      else if (!this.values.has(key)) throw new MissingDependencyError(key, owner);
    }
  }

  checkClass(Class: { name: string }): void {
    attributeTo(memberOf(Class, "needs"), () => this.check(needsOf(Class), Class.name));
  }

  /** The last one provided first, each once. */
  takeClosers(): (() => unknown)[] {
    return this.#closers.splice(0).reverse();
  }

  #claim(key: Key<unknown>): void {
    if (!isKey(key))
      throw new ConfigError("A dependency's key must be a class, or a token made by token(name).");
    if (this.values.has(key) || this.factories.has(key))
      throw new InjectionError(`${key.name} is provided twice.`);
  }
}

export function needsOf(Class: object): Needs {
  return declared<Needs>(Class, "needs").flat();
}

export function isKey(key: unknown): boolean {
  return key instanceof Token || typeof key === "function";
}

export class MissingDependencyError extends InjectionError {
  readonly keyName: string;

  constructor(key: Key<unknown>, owner: string) {
    super(
      `${owner} needs ${key?.name}, which is not provided. Call app.provide or app.provideFactory for it.`,
    );
    this.keyName = key?.name;
  }
}

export function circular(keys: Needs): InjectionError {
  return new InjectionError(`Circular dependency: ${keys.map((key) => key.name).join(" → ")}.`);
}
