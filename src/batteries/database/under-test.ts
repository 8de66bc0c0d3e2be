import type { App } from "../../app.js";

/** What `kwiscale/testing` tells the databases, without loading them. */
export const testing = {
  isLoaded: false,
  /** The apps that `testClient` serves. */
  apps: new WeakSet<App>(),
  /** The apps that have opened a real database. */
  unfit: new WeakSet<App>(),
};
