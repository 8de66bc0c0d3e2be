import type { App } from "../src/index.js";
import { ConfigError } from "../src/support/errors.js";
import type { Queue } from "../src/tooling.js";

/** An app has a queue for each database that was given jobs. */
export function findQueues(app: App): Queue[] {
  return [...app.internals.runtime.providers.values].flatMap(([key, value]) =>
    "isJobQueue" in key ? (value as Queue) : [],
  );
}

/** For a command that needs one. */
export function queuesOf(app: App): Queue[] {
  const queues = findQueues(app);
  if (queues.length > 0) return queues;
  throw new ConfigError(
    "This app has no jobs. Add one with `kwiscale new job NAME`, or call provideJobs() in a setup module.",
  );
}
