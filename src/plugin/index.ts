export type { Key, Outcome } from "../core/injection/providers.js";
export { neverServe, serveOnly } from "../features/static/restrictions.js";
export { isUnderTest } from "../testing/under-test.js";
export { waitUntil, whenLoaded } from "./app.js";
export { requestOf, sessionOf, type PluginRequest, type PluginSession } from "./request.js";
