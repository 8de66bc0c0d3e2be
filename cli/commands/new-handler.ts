import { join } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import {
  ETA_EXTENSIONS,
  isEta,
  NUNJUCKS_EXTENSIONS,
  parsePattern,
  routesOf,
  TemplateFiles,
} from "../../src/tooling.js";
import { Changes } from "../codegen/changes.js";
import { withRoute } from "../codegen/edit-yaml.js";
import { handlerName, handlerSource, templateSource } from "../codegen/handler-source.js";
import { readLayout } from "../codegen/app-layout.js";
import { placeFor, refuseClash } from "../codegen/route-placement.js";
import { shown, type Options } from "../project.js";

export default function newHandler(options: Options, name: string, route?: string, alias?: string): void {
  const { className, slug } = handlerName(name);
  const pattern = parsePattern(route ?? `/${slug}`);
  if (alias !== undefined && /\p{Cc}/u.test(alias))
    throw new ConfigError("An alias cannot hold a control character.");
  const layout = readLayout(options);
  refuseClash(layout, pattern.path, className, alias, options.websocket === true);

  const changes = new Changes();
  const kind = options.websocket ? "socket" : options.template ? { template: slug } : "json";
  changes.create(join(layout.handlersDir, `${slug}.ts`), handlerSource(className, [pattern], kind));
  if (options.template) {
    const { dir, engine } = layout.config.template;
    const usesEta = isEta(engine);
    if (!usesEta && engine !== "nunjucks")
      throw new ConfigError(`--template writes eta and nunjucks, but not "${engine}".`);
    const files = new TemplateFiles(dir, usesEta ? ETA_EXTENSIONS : NUNJUCKS_EXTENSIONS);
    const title = className.replace(/Handler$/, "");
    const source = templateSource(title, pattern, usesEta, files.find("layout") && "/layout");
    changes.create(files.find(slug) ?? join(dir, slug + (usesEta ? ".eta" : ".njk")), source);
  }
  const neighbor = routesOf(layout.config).find(({ path }) => path === pattern.path);
  const middleware = middlewareForGet(neighbor?.middleware);
  // In a value, "${" would be read as a variable.
  const entry = {
    handler: className,
    ...(alias !== undefined && { alias: alias.replaceAll("${", "$$$${") }),
    ...(middleware.length > 0 && { middleware }),
  };
  const { place, ownPath, prefix } = placeFor(layout, pattern.path);
  changes.update(layout.file, withRoute(layout.file, ownPath, entry, place));

  console.log(changes.apply().join("\n"));
  if (prefix) console.log(`The route is in the group "${prefix}", behind its middleware.`);
  if (middleware.length > 0) console.log("The route has the middleware of the other route on this path.");
  if (neighbor) console.log(`A guard in the class of the other handler does not cover ${className}.`);
  if (layout.isOverridden)
    console.log(
      `The configuration does not load ${shown(layout.handlersDir)}. Set "handlers" in it, or serve with --handlers.`,
    );
}

/** A page and its socket show the same things, so what guards one must guard the other. */
function middlewareForGet(middleware: unknown[] | Record<string, unknown[]> = []): unknown[] {
  if (Array.isArray(middleware)) return middleware;
  return Object.entries(middleware).flatMap(([verb, list]) => (verb.toLowerCase() === "get" ? list : []));
}
