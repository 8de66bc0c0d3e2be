import { InjectionError } from "../../http/errors.js";
import { toError } from "../../support/errors.js";
import { after, handled, ignore, inTurn, isPromise, type MaybePromise } from "../../support/maybe.js";
import {
  circular,
  MissingDependencyError,
  type Factory,
  type Key,
  type Needs,
  type Outcome,
  type Providers,
} from "./providers.js";

/** What the factories have made for one request. */
export class Scope {
  readonly #providers: Providers;
  /** In the order that they were finished. */
  readonly #made = new Map<Key<unknown>, unknown>();
  readonly #pending = new Map<Key<unknown>, Promise<void>>();
  /** The factories that are running, outermost first. */
  readonly #making: Key<unknown>[] = [];
  #beforeStreaming: ((outcome: Outcome) => unknown)[] | undefined;
  #isDisposed = false;

  constructor(providers: Providers) {
    this.#providers = providers;
  }

  prepare(needs: Needs, handler: object): MaybePromise<void> {
    return inTurn(needs, (key) => {
      const factory = this.#providers.factories.get(key);
      if (factory && !this.#made.has(key)) return this.#pending.get(key) ?? this.#make(key, factory, handler);
    });
  }

  get(key: Key<unknown>, handler: object): unknown {
    if (this.#made.has(key)) return this.#made.get(key);
    const factory = this.#providers.factories.get(key);
    const owner =
      this.#making.length > 0 ? `The factory of ${this.#making.at(-1)!.name}` : handler.constructor.name;
    if (!factory) throw new MissingDependencyError(key, owner);
    if (this.#making.includes(key)) throw circular([...this.#making.slice(this.#making.indexOf(key)), key]);
    if (this.#isDisposed)
      throw new InjectionError(`${key.name} cannot be made any more: the request is over.`);

    const isAsync = this.#pending.has(key) || factory.make.constructor.name === "AsyncFunction";
    if (!isAsync && !isPromise(this.#make(key, factory, handler))) return this.#made.get(key);
    throw new InjectionError(
      `${owner} injects ${key.name}, whose factory is async. List ${key.name} in its needs.`,
    );
  }

  /** Adds an action that cannot wait for a long reply to end, such as a commit. */
  beforeStreaming(action: (outcome: Outcome) => unknown): void {
    (this.#beforeStreaming ??= []).push(action);
  }

  /** Runs those actions once, unless the factories have been disposed. */
  beginStreaming(outcome: Outcome): MaybePromise<void> {
    if (this.#beforeStreaming && !this.#isDisposed)
      return inTurn(this.#beforeStreaming.splice(0), (action) => action(outcome));
  }

  /** Disposes the last one made first. Once one fails, the rest see its error; it is thrown at the end. */
  async dispose(outcome: Outcome): Promise<void> {
    if (this.#isDisposed) return;
    this.#isDisposed = true;
    for (const pending of this.#pending.values()) await pending.catch(ignore);

    let failure: Error | undefined;
    for (const [key, value] of [...this.#made].reverse()) {
      try {
        await this.#providers.factories
          .get(key)!
          .dispose?.(value, failure ? { status: 500, error: failure } : outcome);
      } catch (error) {
        failure ??= toError(error);
      }
    }
    if (failure) throw failure;
  }

  #make(key: Key<unknown>, factory: Factory, handler: object): MaybePromise<void> {
    const depth = this.#making.push(key) - 1;
    const leave = (): void => void this.#making.splice(depth);
    let result: MaybePromise<void>;
    try {
      const value = after(this.prepare(factory.needs ?? [], handler), () => factory.make(handler));
      result = after(value, (made) => void this.#made.set(key, made));
    } catch (error) {
      leave();
      throw error;
    }
    if (!isPromise(result)) return leave();
    const pending = handled(result.finally(leave));
    this.#pending.set(key, pending);
    return pending;
  }
}
