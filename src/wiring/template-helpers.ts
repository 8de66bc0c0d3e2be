import type { Exchange } from "../core/lifecycle/exchange.js";
import type { Feature } from "../core/lifecycle/hooks.js";
import { Slot } from "../core/lifecycle/slot.js";
import type { RouteTable } from "../core/planning/route-table.js";
import { underBase } from "../core/routing/base-path.js";
import { liveTags } from "../features/rooms/live-tags.js";
import { takeFlashes } from "../features/sessions/request-session.js";
import type { Statics } from "../features/static/statics.js";
import type { Helpers } from "../features/templates/engine.js";
import type { RequestHelpers } from "../features/templates/renderer.js";
import type { FailedForm } from "../features/validation/failed-form.js";
import { INPUTS } from "../features/validation/inputs.js";
import { browserScript } from "../support/browser-scripts.js";
import type { Parts } from "./assemble.js";

// The built-in helpers, through which templates reach the other features.

const CLIENT_PATH = "/_kwiscale/client.js";
const CLIENT_FILE = browserScript("client.js");
const LIVE_PATH = "/_kwiscale/live.js";
const LIVE_FILE = browserScript("live.js");

/** In milliseconds since 1970. */
const STARTED_AT = new Slot<number>();

export function serveBrowserScripts(statics: Statics): void {
  statics.addFile(CLIENT_PATH, CLIENT_FILE);
  statics.addFile(LIVE_PATH, LIVE_FILE);
}

/** Notes when each request began, so that `live()` can ask for the messages since. Only an app with sockets pays. */
export function liveFeature({ router }: RouteTable): Feature {
  function onRequest(exchange: Exchange): void {
    if (!router.sockets.isEmpty) STARTED_AT.set(exchange, Date.now());
  }
  return () => ({ onRequest });
}

export function appHelpers({ router }: RouteTable, statics: Statics, origin?: () => string): Helpers {
  const url = router.url.bind(router);
  return {
    url: origin ? (...args: Parameters<typeof url>) => origin() + url(...args) : url,
    clientUrl: () => statics.fingerprint(CLIENT_PATH),
    staticUrl(file: string) {
      const path = statics.url(file);
      if (!path) throw new Error(`There is no static file named ${JSON.stringify(file)}.`);
      return origin ? origin() + path : path;
    },
  };
}

export function requestHelpers(parts: Parts): RequestHelpers {
  const { config, hub, statics } = parts;
  const cspNonce = (exchange: Exchange | undefined): string => (exchange ? parts.nonceOf(exchange) : "");
  return {
    flashes: (exchange) => (exchange ? takeFlashes(exchange) : []),
    cspNonce,
    fieldValue(exchange, field: string, fallback: unknown = "") {
      const form = failedFormOf(exchange);
      return form ? form.value(field, fallback) : fallback;
    },
    fieldError: (exchange, field: string) => failedFormOf(exchange)?.error(field),
    fieldFile: (exchange, field: string) => failedFormOf(exchange)?.file(field),
    live(exchange, socket: unknown, options?: unknown) {
      // Anything but a path of this site is left for `liveTags` to refuse.
      const isPath = typeof socket === "string" && /^\/(?![\s/\\])/.test(socket);
      return liveTags(isPath ? underBase(config.basePath, socket) : socket, options, {
        ...hub.spanSince((exchange && STARTED_AT.get(exchange)) ?? 0),
        method: exchange?.request.method ?? "GET",
        showsFormAgain: failedFormOf(exchange) !== undefined,
        nonce: cspNonce(exchange),
        script: statics.fingerprint(LIVE_PATH)!,
      });
    },
  };
}

function failedFormOf(exchange: Exchange | undefined): FailedForm | undefined {
  return exchange && INPUTS.get(exchange)?.failedForm;
}
