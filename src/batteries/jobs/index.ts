export { Job, PermanentError, type Payload } from "./job.js";
export { enqueue, provideJobs, type EnqueueOptions, type JobOptions } from "./provide.js";
export type { QueuedJob } from "./store.js";
export { testJobs, type TestJobs } from "./testing.js";
