import type { ResolvedConfig, Settings } from "../config/settings.js";
import type { Planner } from "../core/planning/planner.js";
import type { RouteTable } from "../core/planning/route-table.js";
import { createAppServer } from "../core/server/listen.js";
import { checkNotProbed } from "../features/health/health.js";
import { checkRoomEngine } from "../features/rooms/hub.js";
import { checkSessionEngine } from "../features/sessions/sessions.js";
import { checkTemplateEngine, checkTemplateEscape } from "../features/templates/renderer.js";
import type { ErrorSubject } from "../support/error-subject.js";
import { ignore } from "../support/maybe.js";
import type { Parts } from "./assemble.js";

type Check = [subject: ErrorSubject, run: () => unknown];

const setting = (...keys: string[]): ErrorSubject => ({ kind: "setting", keys });

/**
 * Lists the checks for every mistake that can be found without a request. Serving stops at the first, and `kwiscale check` reports
 * them all. Planning a route is what checks it, so the routes have their plans afterwards.
 */
export function* startChecks(
  runtime: Parts,
  settings: Settings,
  table: RouteTable,
  planner: Planner,
  tls: ResolvedConfig["tls"],
): Generator<Check> {
  const { config, errorHandler, providers, telemetry } = runtime;
  if (tls) yield [setting("tls"), () => createAppServer({ ...config, tls })];
  if (telemetry) yield [setting("telemetry"), () => telemetry.start()];
  yield [setting("template", "engine"), () => checkTemplateEngine(config.template.engine)];
  yield [setting("template", "escape"), () => checkTemplateEscape(config.template)];
  yield [setting("session", "engine"), () => checkSessionEngine(config.session.engine)];
  yield [setting("rooms", "engine"), () => checkRoomEngine(config.rooms.engine)];
  yield [setting("setup"), () => providers.check([...providers.factories.keys()], "The app")];
  for (const { needs } of runtime.sharers)
    yield [setting("setup"), () => providers.check(needs, "app.share()")];
  for (const Class of providers.dependents) yield [setting("setup"), () => providers.checkClass(Class)];
  if (errorHandler)
    yield [
      setting(config.errorHandler ? "errorHandler" : "setup"),
      () => planner.checkErrorHandler(errorHandler),
    ];
  for (const entry of table.router.entries) {
    const { route, data } = entry;
    const subject: ErrorSubject = { kind: "route", path: route.path, className: route.handler.name };
    yield [subject, () => (data.plans = planner.route(data.setup))];
    if (config.health) yield [subject, () => checkNotProbed(config, entry)];
  }
  yield [setting("setup"), () => planner.fallback(ignore)];
  if (settings.has("template")) yield [setting("template", "engine"), () => runtime.renderer()];
}
