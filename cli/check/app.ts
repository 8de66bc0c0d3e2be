import { existsSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import type { SourcePosition } from "../../src/support/errors.js";
import { subjectsOf, type ErrorSubject } from "../../src/support/error-subject.js";
import { ignore } from "../../src/support/maybe.js";
import { MissingDependencyError } from "../../src/tooling.js";
import { findAdvisories } from "../advisories/find.js";
import { errorAt, warningAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";

/** What would stop the app's start. The start gives up at the first mistake; this goes on. */
export function checkApp(project: Project): Problem[] {
  const { config, internals } = project.app;
  const errors: Error[] = [];
  const warnings: Error[] = [];
  // The check makes instances without a request, and what their fields start may fail for that reason alone.
  process.on("unhandledRejection", ignore);
  internals.service.check((error) => errors.push(error), config.tls, {
    onWarning: (warning) => warnings.push(warning),
    probes: true,
  });
  return [
    ...errors
      .filter((error) => !isProvidedLater(project, error))
      .map((error) => errorAt(placeOf(error, project), error.message)),
    ...warnings.map((warning) => warningAt(placeOf(warning, project), warning.message)),
  ];
}

/** An app starts without these, since a deploy may make them later. */
export function checkFolders(project: Project): Problem[] {
  const { config, internals } = project.app;
  const folders = [
    { path: config.staticDir, keys: ["staticDir"] },
    { path: internals.settings.has("template") && config.template.dir, keys: ["template", "dir"] },
  ];
  return folders
    .filter(({ path }) => path && !existsSync(path))
    .map(({ keys }) => errorAt(project.keyPosition(...keys), "The folder does not exist."));
}

function placeOf(error: Error, project: Project): SourcePosition {
  const places = subjectsOf(error).map((subject) => locate(subject, project));
  return places.find((place) => place !== undefined) ?? { file: project.configFile };
}

function locate(subject: ErrorSubject, project: Project): SourcePosition | undefined {
  const { sources } = project;
  switch (subject.kind) {
    case "setting":
      return project.keyPosition(...subject.keys);
    case "route":
      return project.routePosition(subject.path, subject.className);
    case "member":
      return sources.findClass(subject.className, new RegExp(`\\b${subject.member}\\b`));
    case "factory":
      return sources.find(callWith("provideFactory", subject.name)) ?? sources.find(/\.provideFactory\(/);
  }
}

/** A main file can provide things after it has loaded the configuration, and it is not run here. */
function isProvidedLater({ mainTexts }: Project, error: Error): boolean {
  if (!(error instanceof MissingDependencyError)) return false;
  const provides = callWith("\\.provide(?:Factory)?", error.keyName);
  return mainTexts.some((text) => provides.test(text));
}

/** A token's name is free text, but is most often that of its variable, in some case. */
function callWith(method: string, keyName: string): RegExp {
  return new RegExp(`${method}\\(\\s*${keyName.replace(/\W/g, ".?")}\\b`, "i");
}

/** Unlike the start, this also reads the scripts that load the app or its database. Tests get a database of their own. */
export function checkAdvisories({ app, configFile, sources }: Project): Problem[] {
  const root = dirname(configFile);
  const scripts = [...sources.files]
    .filter(
      ([file, text]) =>
        /\.fromConfigFile\s*\(|\bsqlite\s*\(/.test(text) && !/^tests?[/\\]/.test(relative(root, file)),
    )
    .map(([file]) => file);
  return findAdvisories(app, configFile, scripts).map(({ file, line, column, message }) =>
    warningAt({ file: resolve(root, file), line, column }, message),
  );
}
