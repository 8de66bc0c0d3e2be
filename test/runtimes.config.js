// The tests that .ci/runtime runs on Bun and on Deno. They serve their apps in the process that runs them.
import { mergeConfig } from "vitest/config";
import { settings } from "../vitest.config.js";

const config = mergeConfig(
  { test: settings },
  {
    // On Bun, that name is an imitation of the package.
    resolve: { alias: { ws: `${import.meta.dirname}/../node_modules/ws/wrapper.mjs` } },
    test: { maxWorkers: 2, deps: { interopDefault: false }, setupFiles: ["test/support/expect-runtime.js"] },
  },
);
config.test.include = [
  "test/database/{image-folder,images,migrations,requests,transactions}.test.js",
  "test/http/{bodies,cross-site,limits,tls,uploads}.test.js",
  "test/{jobs/jobs,mail/mail}.test.js",
  "test/lifecycle/{errors,lifecycle,order}.test.js",
  "test/rooms/{bursts,contract,engine,joining}.test.js",
  "test/server/{protocol,slow-client}.test.js",
  "test/sessions/{contract,rolling,sessions,write-head}.test.js",
  "test/{sockets,static}/*.test.js",
  "test/templates/{escape,pages}.test.js",
];
export default config;
