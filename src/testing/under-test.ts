import type { App } from "../app.js";

// Apart from index.ts, so that a package can ask without loading the test client.

let isClientLoaded = false;
const answers = new WeakMap<App, boolean>();

/**
 * Tells whether `testClient` serves an app, so that a package can use temporary data in the place of the real. It gives
 * undefined while that is still open: `kwiscale/testing` is loaded, and the app has not started. Any other answer is
 * final, so `testClient` refuses an app for which it was false.
 *
 * @example app.onStart(() => store.open(isUnderTest(app) ? temporaryFolder : realFolder));
 */
export function isUnderTest(app: App): boolean | undefined {
  if (!answers.has(app) && (!isClientLoaded || app.internals.service.hasStarted)) answers.set(app, false);
  return answers.get(app);
}

export function noteClientLoaded(): void {
  isClientLoaded = true;
}

export function putUnderTest(app: App): void {
  if (answers.get(app) === false)
    throw new Error(
      "This app has opened its real database, or other real data. Give testClient an app that has not started.",
    );
  answers.set(app, true);
}
