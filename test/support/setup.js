import { afterAll, afterEach, vi } from "vitest";
import { stopAll } from "./per-file.js";

// This comes before a test's own cleanup, so that apps stop in real time.
afterEach(() => void vi.useRealTimers());
afterAll(async () => {
  await stopAll();
});
