import type { App } from "../app.js";
import type { ResolvedConfig } from "../config/settings.js";
import { Policy } from "../features/csp/policy.js";
import { ProxyTrust } from "../http/proxy.js";
import { Providers } from "../core/injection/providers.js";
import { Activity } from "../core/lifecycle/activity.js";
import type { Exchange } from "../core/lifecycle/exchange.js";
import type { Runtime } from "../core/lifecycle/runtime.js";
import type { RouteTable } from "../core/planning/route-table.js";
import { Hub } from "../features/rooms/hub.js";
import { liveTags } from "../features/rooms/live-tags.js";
import { underBase } from "../core/routing/base-path.js";
import { encodePath } from "../core/routing/url.js";
import { SessionStore } from "../features/sessions/sessions.js";
import type { Sockets } from "../features/sockets/sockets.js";
import { Statics } from "../features/static/statics.js";
import { browserScript } from "../support/browser-scripts.js";
import { lazy } from "../support/lazy.js";
import { consoleLogger } from "../support/logger.js";
import type { Helpers } from "../features/templates/engine.js";
import { Renderer, type Visitor } from "../features/templates/renderer.js";

const CLIENT_PATH = "/_kwiscale/client.js";
const CLIENT_FILE = browserScript("client.js");
const LIVE_PATH = "/_kwiscale/live.js";
const LIVE_FILE = browserScript("live.js");

/** Makes an app's parts, and hands each what it needs of the others. */
export function assemble(app: App, config: ResolvedConfig, table: RouteTable, sockets: Sockets): Runtime {
  const log = config.logger ?? consoleLogger(() => config.debug);
  const sessions = new SessionStore(config.session, log, (ids) => hub.endSessions(ids));
  const hub: Hub = new Hub(config.rooms, log, (ids) => {
    sessions.noteEnded(ids);
    sockets.closeSessions(ids);
  });
  const statics = new Statics(() => config.staticCache, config.basePath, log);
  statics.addFile(CLIENT_PATH, CLIENT_FILE);
  statics.addFile(LIVE_PATH, LIVE_FILE);
  if (config.staticDir) statics.addFolder(config.staticDir);

  table.router.base = encodePath(config.basePath);
  const helpers: Helpers = {
    url: table.router.url.bind(table.router),
    clientUrl: () => statics.fingerprint(CLIENT_PATH),
    staticUrl(file: string) {
      const url = statics.url(file);
      if (!url) throw new Error(`There is no static file named ${JSON.stringify(file)}.`);
      return url;
    },
  };
  // Anything but a path of this site is left for `liveTags` to refuse.
  const socketUrl = (socket: unknown): unknown =>
    typeof socket === "string" && /^\/(?![\s/\\])/.test(socket) ? underBase(config.basePath, socket) : socket;
  const live = (visitor: Visitor | undefined, socket: unknown, options?: unknown): string =>
    liveTags(socketUrl(socket), options, {
      ...hub.spanSince(visitor?.startedAt ?? 0),
      method: (visitor as Exchange | undefined)?.request.method ?? "GET",
      showsFormAgain: visitor?.form !== undefined,
      nonce: visitor?.cspNonce() ?? "",
      script: statics.fingerprint(LIVE_PATH)!,
    });
  const { engine, dir, options, escape } = config.template;

  return {
    app,
    config,
    log,
    hub,
    statics,
    proxy: new ProxyTrust(config.trustProxy, log),
    policy: config.csp ? new Policy(config.csp === true ? {} : config.csp) : undefined,
    providers: new Providers(),
    sessions,
    activity: new Activity(),
    sharers: [],
    hasSockets: () => !table.router.sockets.isEmpty,
    renderer: lazy(
      () =>
        new Renderer(
          engine,
          {
            dir,
            options,
            escape,
            hasPolicy: config.csp !== false,
            helpers: { ...helpers, ...config.template.helpers },
            visitorHelpers: { live },
            debug: config.debug,
          },
          () => app.context,
        ),
    ),
    errorHandler: undefined,
    routeCallback: undefined,
  };
}
