import type { App } from "../app.js";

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
