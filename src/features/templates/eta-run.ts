import { toText } from "../../support/escape.js";
import { suggest } from "../../support/suggest.js";
import { mergeData, type Data } from "./data.js";
import type { EtaEngine, Template, Lookup } from "./eta.js";
import { mapStack } from "./eta-compile.js";

type Blocks = ReadonlyMap<string, string>;

const MAX_NESTING = 1000;

/** One run of one template. The generated code knows it as `__eta`, and uses `res`, `raw`, `e`, `f`, `nonce`, `isMuted` and `includeAt`. */
export class TemplateRun {
  res = "";
  /** Only a fragment is wanted, and this is not in it. */
  isMuted = false;
  readonly e: (value: unknown) => string;
  readonly #engine: EtaEngine;
  readonly #template: Template;
  readonly #data: Data;
  readonly #inherited: Blocks | undefined;
  readonly #isLayout: boolean;
  readonly #depth: number;
  #blocks: Map<string, string> | undefined;
  #wanted: { name: string; parts: string[]; isInside: boolean } | undefined;
  #layoutName: string | undefined;
  #layoutData: Data | undefined;

  constructor(
    engine: EtaEngine,
    template: Template,
    data: Data,
    inherited?: Blocks,
    isLayout = false,
    depth = 0,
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

  /** Gives only a fragment's output, once for each time that it is reached. */
  renderFragment(name: string): string {
    const { file, fragments } = this.#template;
    const { parts } = (this.#wanted = { name, parts: [] as string[], isInside: false });
    this.isMuted = true;
    this.#run();
    if (parts.length > 0 || fragments.includes(name)) return parts.join("");
    throw new Error(
      `${file} has no fragment named ${JSON.stringify(name)}.${suggest(name.slice(0, 200), fragments)}`,
    );
  }

  render(): string {
    this.#run();
    if (this.#layoutName === undefined) return this.res;

    const layout = this.#engine.load(this.#layoutName, this.#template.layouts);
    const data = mergeData(this.#data, this.#layoutData);
    data.body = this.res;
    const blocks =
      this.#inherited && this.#blocks
        ? new Map([...this.#inherited, ...this.#blocks])
        : (this.#blocks ?? this.#inherited);
    return new TemplateRun(this.#engine, layout, data, blocks, true, this.#depth + 1).render();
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

  /** The attribute for a `<script>` or `<style>`. Outside a request there is none. */
  get nonce(): string {
    const nonce = this.#engine.nonce?.();
    return nonce ? ` nonce="${nonce}"` : "";
  }

  include(name: string, data?: Data): string {
    return this.#include(this.#template.partials, name, data);
  }

  /** The `include` for one place in the template, whose partial is escaped for that place. */
  includeAt(site: number): (name: string, data?: Data) => string {
    return (name, data) => this.#include(this.#template.sites[site]!, name, data);
  }

  #include(lookup: Lookup, name: string, data: Data | undefined): string {
    const partial = this.#engine.load(name, lookup);
    const merged = mergeData(this.#data, data);
    return new TemplateRun(this.#engine, partial, merged, this.#inherited, false, this.#depth + 1).render();
  }

  /** In a page, fills a block. In a layout, gives what the page put there, or else its own content. */
  block(name: string, content?: () => void): string {
    const isPage = this.#layoutName !== undefined && !this.#isLayout;
    const text =
      (isPage ? undefined : this.#inherited?.get(name)) ?? (content && this.#capture(content, this.isMuted));
    if (text !== undefined) (this.#blocks ??= new Map()).set(name, text);
    return isPage ? "" : (text ?? "");
  }

  fragment(name: string, content: () => void): void {
    const wanted = this.#wanted;
    if (wanted?.name !== name || wanted.isInside) return content();
    wanted.isInside = true;
    wanted.parts.push(this.capture(content));
    wanted.isInside = false;
  }

  capture(content: () => void): string {
    return this.#capture(content, false);
  }

  #capture(content: () => void, isMuted: boolean): string {
    const [before, wasMuted] = [this.res, this.isMuted];
    this.res = "";
    this.isMuted = isMuted;
    try {
      content();
      return this.res;
    } finally {
      this.res = before;
      this.isMuted = wasMuted;
    }
  }

  #run(): void {
    try {
      this.#template.run.call(this.#engine.syntax, this.#data, this);
    } catch (error) {
      mapStack(error, this.#template);
      throw error;
    }
  }

  output(text: unknown): void {
    this.raw = text;
  }
}
