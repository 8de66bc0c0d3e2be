import type { BaseHandler } from "../../handlers/base-handler.js";
import type { Exchange } from "./exchange.js";

/** A symbol, so that no member of a user's class can clash with it. */
export const EXCHANGE = Symbol("exchange");
/** Whether an instance is a handler or middleware. */
export const ROLE = Symbol("role");

let handedOver: Exchange | undefined;

/**
 * Makes an instance for a request. The exchange is not a constructor argument, so a subclass needs no
 * constructor to pass it on, and its field initialisers can already use `this.app`.
 */
export function instantiate<T extends BaseHandler>(Class: new () => T, exchange: Exchange): T {
  handedOver = exchange;
  try {
    const instance = new Class();
    exchange.instances.push(instance);
    return instance;
  } finally {
    handedOver = undefined;
  }
}

export function takeExchange(): Exchange {
  if (!handedOver)
    throw new Error("The app makes a handler for each request. To test one, use kwiscale/testing.");
  return handedOver;
}
