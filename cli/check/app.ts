import { existsSync } from "node:fs";
import { needsOf } from "../../src/handlers/declarations.js";
import { Planner } from "../../src/handlers/plan.js";
import { planRoute } from "../../src/handlers/route-table.js";
import { toError, type SourcePosition } from "../../src/http/errors.js";
import { ignore } from "../../src/http/maybe.js";
import { checkRoomEngine } from "../../src/rooms/hub.js";
import { createAppServer } from "../../src/server/listen.js";
import { checkSessionEngine } from "../../src/sessions/sessions.js";
import { errorAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";

/** What would stop the app's start. The start gives up at the first mistake; this goes on. */
export function checkApp(project: Project): Problem[] {
  const { config, internals } = project.app;
  const { runtime, table, settings } = internals;
  const problems: Problem[] = [];
  const attempt = (place: () => SourcePosition, action: () => unknown): void => {
    try {
      action();
    } catch (thrown) {
      const { message } = toError(thrown);
      problems.push(errorAt(placeInCode(project, message) ?? place(), message));
    }
  };

  attempt(
    () => project.keyPosition("template", "engine"),
    () => runtime.renderer(),
  );
  attempt(
    () => project.keyPosition("session", "engine"),
    () => checkSessionEngine(config.session.engine),
  );
  attempt(
    () => project.keyPosition("rooms", "engine"),
    () => checkRoomEngine(config.rooms.engine),
  );
  attempt(
    () => project.keyPosition("tls"),
    () => createAppServer(config),
  );
  if (config.staticDir && !existsSync(config.staticDir))
    problems.push(errorAt(project.keyPosition("staticDir"), "The folder does not exist."));
  if (settings.has("template") && !existsSync(config.template.dir))
    problems.push(errorAt(project.keyPosition("template", "dir"), "The folder does not exist."));

  const { providers, errorHandler } = runtime;
  const inSetup = (): SourcePosition =>
    project.sources.find(/\.provideFactory\(/) ?? project.keyPosition("setup");
  attempt(inSetup, () => providers.check([...providers.factories.keys()], "The app"));
  if (errorHandler) attempt(inSetup, () => providers.check(needsOf(errorHandler), errorHandler.name));

  const planner = new Planner(runtime, table.middleware);
  attempt(
    () => project.keyPosition("setup"),
    () => planner.fallback(ignore),
  );
  for (const { route, data } of table.router.entries) {
    attempt(
      () => project.routePosition(route.path, route.handler.name),
      () => planRoute(planner, data.setup),
    );
  }
  return problems.filter(({ message }) => !isProvidedLater(project, message));
}

/** These messages start with the class, or the factory, that they are about. */
function placeInCode({ sources }: Project, message: string): SourcePosition | undefined {
  const factory = /^(?:The factory of|Circular dependency:) (\w+)/.exec(message)?.[1];
  if (factory) return sources.find(new RegExp(`provideFactory\\(\\s*${factory}\\b`, "i"));
  const [, name, member] = /^([\p{Lu}_$][\w$]*)[. ](needs|schema|limits|extraMethods)\b/u.exec(message) ?? [];
  return name ? sources.findClass(name, new RegExp(`\\b${member}\\b`)) : undefined;
}

/** A main file can provide things after it has loaded the configuration, and it is not run here. */
function isProvidedLater({ mainTexts }: Project, message: string): boolean {
  const key = /needs (\w+), which is not provided/.exec(message)?.[1];
  const provides = new RegExp(`\\.provide(?:Factory)?\\(\\s*${key}\\b`, "i");
  return key !== undefined && mainTexts.some((text) => provides.test(text));
}
