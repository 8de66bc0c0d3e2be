import { escapeHtml } from "../../src/support/escape.js";
import type { Pattern } from "../../src/tooling.js";
import { kebab, namesFrom } from "./file-name.js";
import { isIdentifier } from "./identifiers.js";

interface Parameter {
  name: string;
  type: string;
  isOptional: boolean;
}

/** "blog-post", "BlogPost" and "BlogPostHandler" all give BlogPostHandler, in blog-post.ts. */
export function handlerName(name: string): { className: string; slug: string } {
  const { pascal } = namesFrom(name, "handler", '"user" or "blog-post"');
  const className = pascal.endsWith("Handler") ? pascal : `${pascal}Handler`;
  return { className, slug: slugOf(className) };
}

/** The name for a handler's files and its default route. */
export function slugOf(className: string): string {
  return kebab(className.replace(/(?<=.)Handler$/, ""));
}

/** Parameters that fit every one of a class's routes. */
function parametersOf(patterns: Pattern[]): Parameter[] {
  const longest = patterns.reduce((a, b) => (b.params.length > a.params.length ? b : a));
  const names = new Set<string>();
  return longest.params.map((param, index) => {
    let name = isIdentifier(param.name) ? param.name : `param${index + 1}`;
    while (names.has(name)) name += "_";
    names.add(name);
    const types = new Set(
      patterns.flatMap(({ params }) =>
        params[index] ? (params[index].converter?.typeName ?? "string") : [],
      ),
    );
    return {
      name,
      type: [...types].join(" | "),
      isOptional: patterns.some(({ params }) => params[index]?.isOptional ?? true),
    };
  });
}

function signature(parameters: Parameter[]): string {
  return parameters
    .map(({ name, type, isOptional }, index) => {
      const isTrailing = parameters.slice(index).every((later) => later.isOptional);
      return isTrailing ? `${name}?: ${type}` : `${name}: ${type}${isOptional ? " | undefined" : ""}`;
    })
    .join(", ");
}

export function handlerSource(
  className: string,
  patterns: Pattern[],
  kind: "json" | "socket" | { template: string },
): string {
  const parameters = parametersOf(patterns);
  const names = parameters.map(({ name }) => name);
  const data = names.length > 0 ? `{ ${names.join(", ")} }` : "";
  const base = kind === "socket" ? "WebSocketHandler" : "RequestHandler";
  const parent = className === base ? "Base" : base;

  let body: string;
  if (kind === "socket") {
    body = `  static limits = { message: "64kb", messageRate: 10 };

  // Whoever connects gets all that is sent to this path's room. Middleware decides who may.
  onConnect(${signature(parameters)}) {
    this.log.debug(${data && `${data}, `}"connected");
  }

  // This answers only the sender. Before you pass messages on to the room, add a guard and a message schema.
  onJSON(message: unknown) {
    this.sendJSON(message);
  }`;
  } else {
    const answer =
      kind === "json"
        ? `return ${data || `{ handler: "${className}" }`};`
        : `this.render(${JSON.stringify(kind.template)}${data && `, ${data}`});`;
    body = `  get(${signature(parameters)}) {\n    ${answer}\n  }`;
  }
  return `import { ${base}${parent === base ? "" : ` as ${parent}`} } from "kwiscale";

export class ${className} extends ${parent} {
${body}
}
`;
}

/** For eta, or else for nunjucks. */
export function templateSource(
  title: string,
  pattern: Pattern,
  usesEta: boolean,
  layout: string | undefined,
): string {
  const parameters = parametersOf([pattern]);
  const heading = `<h1>${escapeHtml(title)}</h1>\n`;
  const rows = parameters
    .map(({ name }) => `<p>${name}: ${usesEta ? `<%= it.${name} %>` : `{{ ${name} }}`}</p>\n`)
    .join("");
  if (!usesEta) return heading + rows;
  const fields = parameters
    .map(({ name, type, isOptional }) => `${name}${isOptional ? "?" : ""}: ${type}`)
    .join("; ");
  return `<%/* @data {${fields && ` ${fields} `}} */%>\n${layout ? `<% layout(${JSON.stringify(layout)}) %>\n` : ""}${heading}${rows}`;
}
