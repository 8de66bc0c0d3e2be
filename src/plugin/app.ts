import type { App } from "../app.js";
import { originAt, parseAddress } from "../core/server/address.js";
import { configuredOrigin } from "../support/origin.js";

// These are functions and not methods, since a subclass of App may have members of these names.

/**
 * Has a stop wait for work that no request waits for, within `limits.shutdown`. If it fails, `message` is logged.
 *
 * @example waitUntil(app, search.index(post), "A post could not be indexed.");
 */
export function waitUntil(app: App, work: PromiseLike<unknown>, message = "Background work failed."): void {
  if (typeof work?.then !== "function")
    throw new TypeError("waitUntil() takes a promise. Call the function, and pass what it gives.");
  const { activity, log } = app.internals.runtime;
  activity.begin();
  void Promise.resolve(work)
    .catch((error: unknown) => log.error({ err: error }, message))
    .finally(() => activity.end());
}

/** Resolves once the modules that the configuration names have run. A `setup` module must not wait for it. */
export async function whenLoaded(app: App): Promise<void> {
  await app.internals.service.loading;
}

/**
 * Resolves once every `onStart` action has succeeded, and never if the app does not start. No such action may wait for it.
 *
 * @example void whenStarted(app).then(() => consumer.start());
 */
export function whenStarted(app: App): Promise<void> {
  return app.internals.service.started;
}

/** Tells whether a stop has begun, after which a package should begin no new work. */
export function isStopping(app: App): boolean {
  return app.internals.runtime.activity.isStopping;
}

/**
 * Gives the origin for links outside a request: the variable ORIGIN or, outside production, the server's own address.
 *
 * @example const link = originOf(app) + app.url("ticket", { id });
 */
export function originOf(app: App): string {
  const { url } = app.internals.service;
  const { listen, tls } = app.config;
  return configuredOrigin() ?? new URL(url ?? originAt(parseAddress(listen), tls !== undefined)).origin;
}
