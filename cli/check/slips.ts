import { warningAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";
import type { Template } from "./template.js";

const GIVES_HTML = /^\s*(include|block|capture)\s*\(/;
/** Only what Vue, Angular and the like would not write between the same braces. */
const GO_ACTION =
  /\{\{-?\s*(?:\.[A-Za-z_]|\.\s*(?:\||-?\}\})|\$\w*(?:\s*:=|\.[A-Z])|\/\*.*?\*\/\s*-?\}\}|(?:(?:if|else if|range|with)\s+)?(?!(?:typeof|void|await|new)\b)\w+ +(?:"|\$|\.[A-Za-z_ }]))/g;

/** What renders without an error, but hardly as it was meant. */
export function checkSlips(template: Template, project: Project): Problem[] {
  return [...escapedHtml(template, project), ...goActions(template)];
}

function escapedHtml(template: Template, project: Project): Problem[] {
  const { autoEscape, varName } = project.syntax!.config;
  const isLayout = (): boolean =>
    project.templates
      .flatMap((other) => project.usedBy(other))
      .some(({ callee, file }) => callee === "layout" && file === template.file);
  return template.tags.flatMap(({ type, code, start }) => {
    if (type !== "i" || !autoEscape || template.isPlainText) return [];
    const isBody = code.trim() === `${varName}.body` && isLayout();
    const what = isBody ? `${varName}.body` : GIVES_HTML.exec(code)?.[1]?.concat("(…)");
    if (!what) return [];
    return warningAt(
      template.position(start),
      `${what} is HTML already, and is escaped again. Write <%~ ${what} %>.`,
    );
  });
}

function goActions(template: Template): Problem[] {
  const message =
    "This is Go's template syntax, and is printed as it stands. For {{ .Name }}, write <%= it.name %>.";
  return Array.from(template.source.matchAll(GO_ACTION))
    .filter(({ index }) => !template.tags.some(({ start, end }) => index >= start && index < end))
    .map(({ index }) => warningAt(template.position(index), message));
}
