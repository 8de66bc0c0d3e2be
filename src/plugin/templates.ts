import type { App } from "../app.js";
import { ETA_EXTENSIONS, NUNJUCKS_EXTENSIONS, TemplateFiles } from "../features/templates/files.js";
import { isEta } from "../features/templates/renderer.js";
import { lazy } from "../support/lazy.js";
import type { MaybePromise } from "../support/maybe.js";
import { makeRenderer, type RendererOptions } from "../wiring/assemble.js";

/** An app's templates, for something other than a page. */
export interface PluginRenderer {
  /** Whether a template has this name. It is undefined for an engine of your own, whose files are not known. */
  has(name: string): boolean | undefined;
  /** Renders with the app's helpers and context. */
  render(name: string, data?: object): MaybePromise<string>;
}

/**
 * Makes a renderer for plain text, or with absolute links. It keeps what it compiles, so make it once.
 *
 * @example const text = await createRenderer(app, { plainText: true }).render("sms.txt", { code });
 */
export function createRenderer(app: App, options: RendererOptions): PluginRenderer {
  const { runtime, table } = app.internals;
  const { engine, dir } = app.config.template;
  const renderer = lazy(() => makeRenderer(runtime, table, options));
  const extensions = isEta(engine)
    ? ETA_EXTENSIONS
    : /^nunjucks$/i.test(engine)
      ? NUNJUCKS_EXTENSIONS
      : undefined;
  const files = extensions && new TemplateFiles(dir, extensions);
  return {
    has: (name) => files && files.find(name) !== undefined,
    render: (name, data) => renderer().render(name, data),
  };
}
