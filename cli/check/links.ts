import { errorAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";
import type { Template } from "./template.js";

/** A template's syntax, and the routes, static files, partials and layouts that it names. */
export function checkLinks(template: Template, project: Project): Problem[] {
  const broken = template.calls.flatMap(({ callee, name, nameOffset }) => {
    const isReplaced = Object.hasOwn(project.app.config.template.helpers, callee);
    if (name === undefined || isReplaced || callee === "fragment") return [];
    const reason = whyMissing(callee, name, template, project);
    return reason ? errorAt(template.position(nameOffset), reason) : [];
  });
  return template.syntaxError ? [template.syntaxError, ...broken] : broken;
}

function whyMissing(
  callee: string,
  name: string,
  template: Template,
  { app, files, laterRoutes, mainTexts }: Project,
): string | undefined {
  const { table, runtime } = app.internals;
  if (callee === "url") {
    if (app.getRoute(name) || laterRoutes.has(name)) return undefined;
    return table.router.explainUnknown(name);
  }
  if (callee === "staticUrl") {
    // A main file may add a folder that is not known here.
    const isUnsure = mainTexts.some((text) => text.includes(".setStatic("));
    return runtime.statics.url(name) || isUnsure ? undefined : `There is no static file named "${name}".`;
  }
  return files.find(name, template.file) ? undefined : files.missing(name);
}
