export type { Key, Outcome } from "../core/injection/providers.js";
export { neverServe, serveOnly } from "../features/static/restrictions.js";
export { isUnderTest } from "../testing/under-test.js";
export { isStopping, originOf, waitUntil, whenLoaded, whenStarted } from "./app.js";
export { requestOf, sessionOf, type PluginRequest, type PluginSession } from "./request.js";
export { checkNeeds, openScope, type PluginScope } from "./scope.js";
export { createRenderer, type PluginRenderer } from "./templates.js";
