import {
  Analyser,
  placeOf,
  Program,
  type Analysis,
  type OutputPlace,
  type Printed,
  type Tag,
} from "../../src/tooling.js";
import { errorAt, fromError, warningAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";

// Under `escape: context`, finds what would not compile. Without it, finds where escaping for HTML is not enough.

export function checkHtmlContexts(project: Project): Problem[] {
  const { template: config } = project.app.config;
  const templates = new Map(project.templates.map((template) => [template.file, template]));
  const analyser = new Analyser(project.files, (file) => {
    const template = templates.get(file);
    // One that is broken is reported by itself, and counts as empty here.
    const { source = "", pieces = [] } = template?.syntaxError ? {} : (template ?? {});
    return new Program(file, source, project.syntax!, Object.keys(config.helpers), pieces);
  });

  // A partial or a layout is judged where it is used. One that nothing is seen to use is taken for a page.
  const used = new Set(project.templates.flatMap((each) => project.usedBy(each)).map(({ file }) => file));
  const problems: Problem[] = [];
  const pages = project.templates.filter(({ isPlainText }) => !isPlainText).map(({ file }) => file);
  for (const file of pages.sort((a, b) => Number(used.has(a)) - Number(used.has(b)))) {
    try {
      if (!analyser.all.some(({ program }) => program.file === file)) analyser.analyse(file);
    } catch (error) {
      problems.push({
        ...fromError(error, { file }),
        severity: config.escape === "context" ? "error" : "warning",
      });
    }
  }
  return [...problems, ...analyser.all.flatMap(config.escape === "context" ? errorsOf : warningsOf)];
}

function errorsOf({ problems, program }: Analysis): Problem[] {
  return Array.from(problems, ([index, message]) => errorAt(program.positionOf(index), message));
}

function warningsOf({ values, raws, program }: Analysis): Problem[] {
  return [...values, ...raws].flatMap(([index, printed]): Problem[] => {
    const tag = program.pieces[index] as Tag;
    const advice = printed.contexts
      .map(({ markup }) => adviceFor(tag, printed, placeOf(markup, printed.kind, program.textOf(index + 1))))
      .find((text) => text !== undefined);
    return advice
      ? [warningAt(program.positionOf(index), `${advice} Or set template.escape to context.`)]
      : [];
  });
}

function adviceFor(
  { type, code }: Tag,
  { kind }: Printed,
  { within, steps, problem, detail }: OutputPlace,
): string | undefined {
  const [outer, ...rest] = within.split(" ");
  const isIn = (language: string): boolean => outer === language || rest.includes(language);
  const isRaw = type === "r";
  const isCall = /^json\s*\(/.test(code) || (kind === "json" && !code.includes("JSON.stringify"));
  const asJson = isCall ? code : `json(${code})`;
  const isOwnFile = /^(?:clientUrl\(\)|staticUrl\((["'])[^"']*\1\))$/.test(code);
  const isCount = /^(?:[\w.]+\.length|(?:Number|parseInt|parseFloat|Math\.\w+)\([^()]*\))$/.test(code);
  if (
    kind === "constant" ||
    isCount ||
    (isRaw &&
      (/^(?:include|block|capture)\s*\(|^\w+\.body$/.test(code) || !(isIn("script") || isIn("style"))))
  )
    return undefined;

  if (outer === "unquoted")
    return `A space in this value would start another attribute. Put it in quotes: "<%= ${code} %>".`;
  if (isIn("srcdoc"))
    return "The browser undoes HTML escaping before it reads srcdoc as a page. Give the frame a src.";
  if (outer === "script")
    return (isRaw && isCall && within === "script") || isOwnFile
      ? undefined
      : `HTML escaping does not protect a value inside <script>. Write <%~ ${asJson} %>, with no quotes around it.`;
  if (isIn("script"))
    return (!isRaw && kind === "json" && within === "attribute script" && !problem) || isOwnFile
      ? undefined
      : `The browser undoes HTML escaping before it runs an event attribute. Write <%= ${asJson} %>, with no quotes around it, or use a data- attribute.`;
  if (isIn("style"))
    return isOwnFile
      ? undefined
      : "HTML escaping does not protect a value in CSS. Choose a class by it, or check it against a list.";
  if (problem) return problem;
  if (outer === "tag")
    return "HTML escaping does not protect a name in a tag. Choose between names with <% if %>.";
  if (isIn("trigger")) return "htmx runs what stands in brackets here. Check the value against a list.";
  if (!isIn("url") || steps[0] === "urlEncoded") return undefined;
  if (detail !== "start")
    return `HTML escaping does not keep a value whole in a URL. Write <%= encodeURIComponent(${code}) %>, or use url().`;
  return kind === "url" || kind === "encoded" || steps[0] === "imageUrl"
    ? undefined
    : "HTML escaping does not disarm a javascript: URL. Check this value's scheme, or build it with url().";
}
