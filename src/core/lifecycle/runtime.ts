import type { App } from "../../app.js";
import type { ResolvedConfig } from "../../config/settings.js";
import type { ErrorHandlerClass } from "../../handlers/error-handler.js";
import type { Policy } from "../../features/csp/policy.js";
import type { ProxyTrust } from "../../http/proxy.js";
import type { Providers } from "../injection/providers.js";
import type { Hub } from "../../features/rooms/hub.js";
import type { SessionStore } from "../../features/sessions/sessions.js";
import type { Statics } from "../../features/static/statics.js";
import type { Logger } from "../../support/logger.js";
import type { Renderer } from "../../features/templates/renderer.js";
import type { Activity } from "./activity.js";
import type { Observer } from "./observer.js";
import type { Sharer } from "../../features/templates/share.js";
import type { RouteCallback } from "../../features/route-stats/timing.js";

/** The parts of one app, as its requests use them. */
export interface Runtime {
  readonly app: App;
  readonly config: ResolvedConfig;
  readonly log: Logger;
  readonly proxy: ProxyTrust;
  /** Only under `csp`. */
  readonly policy: Policy | undefined;
  readonly providers: Providers;
  readonly sessions: SessionStore;
  readonly hub: Hub;
  readonly statics: Statics;
  readonly activity: Activity;
  /** What `app.share` was given. */
  readonly sharers: Sharer[];
  hasSockets(): boolean;
  renderer(): Renderer;
  errorHandler: ErrorHandlerClass | undefined;
  routeCallback: RouteCallback | undefined;
  /** Only under `telemetry`, from the start-up checks on. */
  observer?: Observer;
}
