import { join } from "node:path";
import { defineConfig } from "vitest/config";

/** Soaks, earlier releases, the manual and whole apps, which `npm run test:slow` runs. */
const SLOW = ["test/**/*.slow.test.js"];

/** These change, or depend on, what a whole process shares: a library's internals, its DNS, or registered names. */
const ISOLATED = [
  "test/{cli,compat,config,telemetry}/**/*.test.js",
  "test/auth/smtp-url.test.js",
  "test/compatibility/compatibility.test.js",
  "test/database/sqlite-connection.test.js",
];

export const settings = {
  // Tests run the built package in Node itself, as users do.
  server: { deps: { external: [/\/dist\//] } },
  setupFiles: ["test/support/setup.js"],
  env: { NODE_COMPILE_CACHE: join(import.meta.dirname, "node_modules/.cache/node") },
  // The limits only end a test that hangs, so they are far above what a busy machine needs.
  expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 20 } },
  testTimeout: 180_000,
  hookTimeout: 180_000,
};

const project = (name, options) => ({ test: { ...settings, name, ...options } });

export default defineConfig({
  test: {
    // One more than a small machine has cores, since tests also wait for other processes.
    maxWorkers: 3,
    projects: [
      project("isolated", { include: ISOLATED, exclude: SLOW }),
      // Starting a process and loading the libraries takes longer than most files' tests.
      project("shared", { include: ["test/**/*.test.js"], exclude: [...ISOLATED, ...SLOW], isolate: false }),
      project("slow", { include: SLOW }),
    ],
  },
});
