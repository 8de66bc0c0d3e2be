import type { App } from "../app.js";
import type { ResolvedConfig } from "../config/settings.js";
import { Providers } from "../core/injection/providers.js";
import { Activity } from "../core/lifecycle/activity.js";
import type { Exchange } from "../core/lifecycle/exchange.js";
import type { Runtime } from "../core/lifecycle/runtime.js";
import type { RouteTable } from "../core/planning/route-table.js";
import { encodePath } from "../core/routing/url.js";
import { cspFeature, nonceOf } from "../features/csp/hooks.js";
import { Policy } from "../features/csp/policy.js";
import { csrfFeature } from "../features/csrf/hooks.js";
import { formFeature } from "../features/forms/hooks.js";
import { pruningFeature } from "../features/pruning/hooks.js";
import { openCounts, type Counts } from "../features/rate-limits/counts.js";
import { Hub } from "../features/rooms/hub.js";
import { routeStatsFeature, type StatReaders } from "../features/route-stats/hooks.js";
import { sessionFeature } from "../features/sessions/hooks.js";
import { SessionStore } from "../features/sessions/sessions.js";
import { socketFeature } from "../features/sockets/hooks.js";
import { Sockets } from "../features/sockets/sockets.js";
import { Statics } from "../features/static/statics.js";
import { telemetryFeature } from "../features/telemetry/hooks.js";
import { observeRender } from "../features/telemetry/render.js";
import { Renderer, withoutEscaping } from "../features/templates/renderer.js";
import type { Sharer } from "../features/templates/shared-data.js";
import { validationFeature } from "../features/validation/hooks.js";
import { writeDefaultError } from "../http/error-page.js";
import { ProxyTrust } from "../http/proxy.js";
import { lazy } from "../support/lazy.js";
import { consoleLogger } from "../support/logger.js";
import { appHelpers, liveFeature, requestHelpers, serveBrowserScripts } from "./template-helpers.js";

/** The parts of one app: those that the core runs on, and those of its features. */
export interface Parts extends Runtime {
  readonly app: App;
  readonly config: ResolvedConfig;
  readonly sessions: SessionStore;
  readonly hub: Hub;
  readonly sockets: Sockets;
  readonly statics: Statics;
  readonly sharers: Sharer[];
  readonly statReaders: StatReaders;
  readonly telemetry: { start(): void } | undefined;
  renderer(): Renderer;
  /** Opens the store of the rate limits on first use. */
  counts(): Counts;
  /** Each closes one store. */
  readonly closers: (() => unknown)[];
  /** Empty unless `csp` is on. */
  nonceOf(exchange: Exchange): string;
}

/** Makes an app's parts, and plugs its features into the core. */
export function assemble(app: App, config: ResolvedConfig, table: RouteTable): Parts {
  const log = config.logger ?? consoleLogger(() => config.debug);
  const sessions = new SessionStore(config.session, log, (ids) => hub.endSessions(ids));
  const sockets = new Sockets(config.limits.heartbeat, sessions);
  const hub: Hub = new Hub(config.rooms, log, (ids) => {
    sessions.noteEnded(ids);
    sockets.closeSessions(ids);
  });
  const statics = new Statics(() => config.staticCache, config.basePath, log);
  serveBrowserScripts(statics);
  if (config.staticDir) statics.addFolder(config.staticDir);
  table.router.base = encodePath(config.basePath);

  const telemetry = config.telemetry ? telemetryFeature(table.router, hub) : undefined;
  const statReaders: StatReaders = { logsRequests: config.logRequests, callback: undefined };
  // A request meets them in this order: its origin is checked before its session is loaded, for instance.
  const features = [
    telemetry,
    routeStatsFeature(statReaders),
    liveFeature(table),
    csrfFeature(config.csrf.trustedOrigins),
    sessionFeature(sessions, config.session),
    validationFeature(config.forms.lineBreaks),
    formFeature,
    pruningFeature,
    socketFeature({ sockets, hub, rooms: config.rooms }),
    config.csp ? cspFeature(new Policy(config.csp === true ? {} : config.csp)) : undefined,
  ];

  let counts: Counts | undefined;
  const parts: Parts = {
    app,
    config,
    log,
    proxy: new ProxyTrust(config.trustProxy, log),
    providers: new Providers(),
    activity: new Activity(),
    features: features.filter((feature) => feature !== undefined),
    errorHandler: undefined,
    sessions,
    hub,
    sockets,
    statics,
    sharers: [],
    statReaders,
    telemetry,
    renderer: lazy(() => makeRenderer(parts, table, {})),
    counts: () => (counts ??= openCounts(config.rateLimit, log)),
    closers: [() => hub.close(), () => sessions.close(), () => counts?.close?.()],
    nonceOf: config.csp ? nonceOf : () => "",
    writeDefaultError: (exchange) =>
      writeDefaultError(
        exchange.request,
        exchange.reply,
        exchange.failure!,
        config.debug,
        parts.nonceOf(exchange),
      ),
  };
  return parts;
}

/** How a renderer differs from the one for pages. */
export interface RendererOptions {
  /** Prints values as they are, with no escaping. */
  plainText?: boolean;
  /** Gives the origin that `url()` and `staticUrl()` put before their paths. */
  origin?: () => string;
}

export function makeRenderer(
  parts: Parts,
  table: RouteTable,
  { plainText, origin }: RendererOptions,
): Renderer {
  const { app, config, statics } = parts;
  const { engine, dir, options, escape, helpers } = config.template;
  const setup = {
    dir,
    options: plainText ? withoutEscaping(engine, options) : options,
    escape: plainText ? undefined : escape,
    debug: config.debug,
    helpers: { ...appHelpers(table, statics, origin), ...helpers },
    requestHelpers: requestHelpers(parts),
    hasPolicy: config.csp !== false && !plainText,
    around: config.telemetry ? observeRender : undefined,
  };
  return new Renderer(engine, setup, () => app.context);
}
