import { join } from "node:path";
import { ConfigError } from "../src/support/errors.js";
import {
  bareName,
  ETA_EXTENSIONS,
  isEta,
  NUNJUCKS_EXTENSIONS,
  parsePattern,
  Router,
  routesOf,
  TemplateFiles,
} from "../src/tooling.js";
import { Changes } from "./generation/changes.js";
import { withRoute } from "./generation/edit-yaml.js";
import { handlerName, handlerSource, templateSource } from "./generation/handler-source.js";
import { readLayout, type Layout } from "./generation/layout.js";
import { shown, type Options } from "./project.js";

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
    const source = templateSource(
      className.replace(/Handler$/, ""),
      pattern,
      usesEta ? "eta" : "nunjucks",
      files.find("layout") && "/layout",
    );
    changes.create(files.find(slug) ?? join(dir, slug + (usesEta ? ".eta" : ".njk")), source);
  }
  // In a value, "${" would be read as a variable.
  const entry = {
    handler: className,
    ...(alias !== undefined && { alias: alias.replaceAll("${", "$$$${") }),
  };
  changes.update(layout.file, withRoute(layout.file, pattern.path, entry));

  console.log(changes.apply().join("\n"));
  if (routesOf(layout.config).some(({ path, middleware }) => path === pattern.path && middleware))
    console.log(`The middleware of the other handler on this path does not cover ${className}.`);
  if (layout.isOverridden)
    console.log(
      `The configuration does not load ${shown(layout.handlersDir)}. Set "handlers" in it, or serve with --handlers.`,
    );
}

function refuseClash(
  { config, sources }: Layout,
  path: string,
  className: string,
  alias: string | undefined,
  isSocket: boolean,
): void {
  const existing = sources.findClass(className);
  if (existing)
    throw new ConfigError(`${className} exists already, in ${shown(existing.file)}. Nothing was changed.`);

  const router = new Router<{ name: string }, undefined>();
  for (const other of routesOf(config)) {
    const name = bareName(other.handler as string);
    const isOtherSocket = sources.inherits(name, "WebSocketHandler");
    if (other.path === path && isOtherSocket === isSocket)
      throw new ConfigError(`The configuration has the route "${path}" already. Nothing was changed.`);
    router.add(other.path, { name }, other.alias, isOtherSocket, undefined);
  }
  router.add(path, { name: className }, alias, isSocket, undefined);
}
