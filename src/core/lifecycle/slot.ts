import type { Exchange } from "./exchange.js";

let count = 0;

/**
 * A typed place for a feature's state in each request.
 *
 * @example
 * const NONCE = new Slot<string>();
 * const nonce = NONCE.get(exchange) ?? NONCE.set(exchange, newNonce());
 */
export class Slot<T> {
  readonly #index = count++;

  get(exchange: Exchange): T | undefined {
    return exchange.slots?.[this.#index] as T | undefined;
  }

  set<Value extends T | undefined>(exchange: Exchange, value: Value): Value {
    // oxlint-disable-next-line unicorn/no-new-array -- the argument is its length
    (exchange.slots ??= new Array<unknown>(count))[this.#index] = value;
    return value;
  }
}
