export { App } from "./app.js";
export { register } from "./config/catalog.js";
export { setDebug } from "./config/settings.js";
export type { Config, HandlerLimits } from "./config/types.js";
export type { BaseHandler, InitResult, SessionData } from "./handlers/base-handler.js";
export { cspNonce } from "./handlers/csp-nonce.js";
export { ErrorHandler } from "./handlers/error-handler.js";
export type { Group, HandlerClass, Route } from "./wiring/group.js";
export {
  Middleware,
  type MiddlewareList,
  type MiddlewareSchemas,
  type RouteMiddleware,
} from "./handlers/middleware.js";
export { RequestHandler, type Schemas } from "./handlers/request-handler.js";
export { rateLimit, type RateLimiter, type RateLimitOptions } from "./handlers/rate-limit.js";
export type { RouteStat } from "./features/route-stats/hooks.js";
export { WebSocketHandler, type SocketSchemas } from "./handlers/websocket-handler.js";
export type { Failure } from "./http/error-page.js";
export { ConfigError } from "./support/errors.js";
export { HttpError, InjectionError, ParseError, ValidationError } from "./http/errors.js";
export type { Logger } from "./support/logger.js";
export type { ServerEvent } from "./http/source.js";
export type { Upload } from "./http/uploads.js";
export { token, type Needs, type Token } from "./core/injection/providers.js";
export type { RoomEngine, RoomEngineSetup } from "./features/rooms/engine.js";
export { registerRoomEngine } from "./features/rooms/hub.js";
export type { Routes } from "./wiring/route-names.js";
export type { SessionEngine, SessionEngineSetup, StoredSession } from "./features/sessions/engine.js";
export { registerSessionEngine } from "./features/sessions/sessions.js";
export type {
  SharedData,
  TemplateArguments,
  TemplateContext,
  TemplateName,
  Templates,
} from "./features/templates/declared.js";
export type { TemplateEngine, TemplateEngineSetup } from "./features/templates/engine.js";
export { registerTemplateEngine } from "./features/templates/renderer.js";
