import type { App } from "../app.js";
import { needsOf, type Key, type Outcome } from "../core/injection/providers.js";
import { Scope } from "../core/injection/scope.js";
import { BaseHandler } from "../handlers/base-handler.js";
import { InjectionError } from "../http/errors.js";
import type { Logger } from "../support/logger.js";
import type { MaybePromise } from "../support/maybe.js";

/** The injected values of one piece of work outside a request. */
export interface PluginScope {
  /** Makes what the class lists in `static needs`. */
  prepare(): MaybePromise<void>;
  /** Gives what the app provides under a key. A factory runs at most once. */
  inject<T>(key: Key<T>): T;
  /** Disposes what the factories made, which commits or rolls back. It rejects if one of them fails. */
  dispose(outcome: Outcome): Promise<void>;
}

interface Surroundings {
  readonly log: Logger;
  readonly signal: AbortSignal;
}

/** Has the start, and `kwiscale check`, make sure that the app provides what a class lists in `static needs`. */
export function checkNeeds(app: App, Class: { name: string }): void {
  app.internals.runtime.providers.dependents.add(Class);
}

/**
 * Gives an instance of `Class` injection outside a request. In the place of a handler, factories get an object with
 * only `app`, `inject`, and the `log` and `signal` of `surroundings`.
 *
 * @example const scope = openScope(app, Consumer, { log: app.log, signal });
 */
export function openScope(app: App, Class: { name: string }, surroundings: Surroundings): PluginScope {
  const scope = new Scope(app.internals.runtime.providers);
  const standIn = new StandIn(app, scope, Class, surroundings);
  return {
    prepare: () => scope.prepare(needsOf(Class), standIn),
    inject: (key) => standIn.inject(key),
    dispose: (outcome) => scope.dispose(outcome),
  };
}

/** What a factory is given where there is no request. */
export class StandIn {
  static {
    for (const member of Object.getOwnPropertyNames(BaseHandler.prototype)) {
      if (member in this.prototype) continue;
      Object.defineProperty(this.prototype, member, {
        get(this: StandIn): never {
          throw new InjectionError(
            `${this.constructor.name} runs outside a request, so a factory cannot use handler.${member} for it.`,
          );
        },
      });
    }
  }

  readonly #app: App;
  readonly #scope: Scope;
  readonly #surroundings: Surroundings;

  constructor(app: App, scope: Scope, Class: { name: string }, surroundings: Surroundings) {
    this.#app = app;
    this.#scope = scope;
    this.#surroundings = surroundings;
    // Errors name the class that injects.
    this.constructor = Class as () => unknown;
  }

  get app(): App {
    return this.#app;
  }

  get log(): Logger {
    return this.#surroundings.log;
  }

  get signal(): AbortSignal {
    return this.#surroundings.signal;
  }

  inject<T>(key: Key<T>): T {
    const { values } = this.#app.internals.runtime.providers;
    return (values.has(key) ? values.get(key) : this.#scope.get(key, this)) as T;
  }
}
