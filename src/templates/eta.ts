import { escapeHtml, toText } from "../support/escape.js";
import { readTextFile } from "../support/text.js";
import { mergeData, type Data } from "./data.js";
import type { TemplateEngine, TemplateEngineSetup } from "./engine.js";
import { compileTemplate, mapStack, type CompiledTemplate } from "./eta-compile.js";
import { EtaSyntax } from "./eta-syntax.js";
import { ETA_EXTENSIONS, TemplateFiles } from "./files.js";

type Blocks = ReadonlyMap<string, string>;

interface Template extends CompiledTemplate {
  /** The layouts and partials that it has asked for, by the name that it used. */
  neighbours: Map<string, Template>;
}

const MAX_NESTING = 1000;
// Names can come from requests, and "a/../a/../page" gives one file endless names.
const MAX_REMEMBERED_NAMES = 10_000;

/**
 * eta's syntax, with layouts and blocks run here: eta's own runtime loses a page's blocks past the first
 * layout, and resolves the path again on each render.
 */
export class EtaEngine implements TemplateEngine {
  readonly syntax: EtaSyntax;
  readonly escape: (value: unknown) => string;
  readonly #setup: TemplateEngineSetup;
  readonly #files: TemplateFiles;
  readonly #byName = new Map<string, Template>();
  readonly #byFile = new Map<string, Template>();

  constructor(setup: TemplateEngineSetup) {
    this.#setup = setup;
    this.#files = new TemplateFiles(setup.dir, ETA_EXTENSIONS);
    this.syntax = new EtaSyntax(setup.options);
    this.escape = setup.options.escapeFunction ? this.syntax.config.escapeFunction : escapeHtml;
  }

  render(name: string, data: Data): string {
    return new Frame(this, this.load(name), data, undefined, false, 0).render();
  }

  load(name: string, from?: Template): Template {
    const known = from?.neighbours ?? this.#byName;
    let template = known.get(name);
    if (template) return template;

    const file = this.#files.require(name, from?.file);
    template = this.#byFile.get(file) ?? {
      ...compileTemplate(file, readTextFile(file), this.syntax, this.#setup.helpers),
      neighbours: new Map(),
    };
    if (!this.#setup.debug) {
      this.#byFile.set(file, template);
      if (known.size < MAX_REMEMBERED_NAMES) known.set(name, template);
    }
    return template;
  }
}

/** One run of one template. eta's generated code knows it as `__eta`, and uses `res`, `raw`, `e` and `f`. */
class Frame {
  res = "";
  readonly e: (value: unknown) => string;
  readonly #engine: EtaEngine;
  readonly #template: Template;
  readonly #data: Data;
  readonly #inherited: Blocks | undefined;
  readonly #isLayout: boolean;
  readonly #depth: number;
  #blocks: Map<string, string> | undefined;
  #layoutName: string | undefined;
  #layoutData: Data | undefined;

  constructor(
    engine: EtaEngine,
    template: Template,
    data: Data,
    inherited: Blocks | undefined,
    isLayout: boolean,
    depth: number,
  ) {
    if (depth > MAX_NESTING)
      throw new Error(
        `${template.file} is nested more than ${MAX_NESTING} deep. Does it include itself, or is it its own layout, without end?`,
      );
    this.e = engine.escape;
    this.#engine = engine;
    this.#template = template;
    this.#data = data;
    this.#inherited = inherited;
    this.#isLayout = isLayout;
    this.#depth = depth;
  }

  render(): string {
    try {
      this.#template.run.call(this.#engine.syntax, this.#data, this);
    } catch (error) {
      mapStack(error, this.#template);
      throw error;
    }
    if (this.#layoutName === undefined) return this.res;

    const layout = this.#engine.load(this.#layoutName, this.#template);
    const data = mergeData(this.#data, this.#layoutData);
    data.body = this.res;
    const blocks =
      this.#inherited && this.#blocks
        ? new Map([...this.#inherited, ...this.#blocks])
        : (this.#blocks ?? this.#inherited);
    return new Frame(this.#engine, layout, data, blocks, true, this.#depth + 1).render();
  }

  set raw(value: unknown) {
    this.res += toText(value);
  }

  f(value: unknown): string {
    return this.#engine.syntax.config.filterFunction(value);
  }

  layout(name: string, data?: Data): void {
    this.#layoutName = name;
    this.#layoutData = data;
  }

  include(name: string, data?: Data): string {
    const partial = this.#engine.load(name, this.#template);
    return new Frame(
      this.#engine,
      partial,
      mergeData(this.#data, data),
      this.#inherited,
      false,
      this.#depth + 1,
    ).render();
  }

  /** In a page, fills a block. In a layout, gives what the page put there, or else its own content. */
  block(name: string, content?: () => void): string {
    const isPage = this.#layoutName !== undefined && !this.#isLayout;
    const text = (isPage ? undefined : this.#inherited?.get(name)) ?? (content && this.capture(content));
    if (text !== undefined) (this.#blocks ??= new Map()).set(name, text);
    return isPage ? "" : (text ?? "");
  }

  capture(content: () => void): string {
    const before = this.res;
    this.res = "";
    try {
      content();
      return this.res;
    } finally {
      this.res = before;
    }
  }

  output(text: unknown): void {
    this.raw = text;
  }
}
