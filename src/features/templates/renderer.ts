import { AsyncLocalStorage } from "node:async_hooks";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import { ConfigError } from "../../support/errors.js";
import { scriptJson } from "../../support/escape.js";
import type { MaybePromise } from "../../support/maybe.js";
import { Registry } from "../../support/registry.js";
import { mergeData } from "./data.js";
import type { Helpers, TemplateEngine, TemplateEngineFactory, TemplateEngineSetup } from "./engine.js";
import { EtaEngine } from "./eta.js";
import { TEMPLATE_FUNCTIONS } from "./eta-compile.js";
import { nunjucksEngine } from "./nunjucks.js";

const etaEngine: TemplateEngineFactory = (setup) => new EtaEngine(setup);
const engines = new Registry("template", { eta: etaEngine, basic: etaEngine, nunjucks: nunjucksEngine });

/** Makes an engine available as `template.engine`. */
export function registerTemplateEngine(name: string, factory: TemplateEngineFactory): void {
  engines.set(name, factory);
}

export function checkTemplateEngine(name: string): void {
  engines.get(name);
}

export function checkTemplateEscape({ engine, escape }: { engine: string; escape?: string }): void {
  if (escape === "context" && !isEta(engine)) {
    throw new ConfigError(
      `template.escape: "context" needs the eta engine, and template.engine is "${engine}". Remove template.escape to use that engine's own escaping.`,
    );
  }
}

export function isEta(engine: string): boolean {
  return ["eta", "basic"].includes(engine.toLowerCase());
}

/** An engine's options for plain text. */
export function withoutEscaping(engine: string, options: Record<string, unknown>): Record<string, unknown> {
  if (isEta(engine)) return { ...options, autoEscape: false };
  if (engines.get(engine) === nunjucksEngine) return { ...options, autoescape: false };
  throw new ConfigError(`Plain-text templates need eta or nunjucks, and template.engine is "${engine}".`);
}

/** Helpers that are given the request first, if there is one. */
export type RequestHelpers = Record<string, (exchange: Exchange | undefined, ...args: never[]) => unknown>;

type RendererSetup = Omit<TemplateEngineSetup, "nonce"> & {
  requestHelpers: RequestHelpers;
  /** Has the engine put `cspNonce()` on its tags. */
  hasPolicy: boolean;
  /** Runs each render, to time it. */
  around: ((name: string, render: () => MaybePromise<string>) => MaybePromise<string>) | undefined;
};

/** An engine, with the global context and the built-in helpers. */
export class Renderer {
  readonly #engine: TemplateEngine;
  readonly #context: () => object;
  readonly #around: RendererSetup["around"];
  /** Follows a request through an engine's awaits. It slows every promise, so the built-in engines go without. */
  readonly #storage: AsyncLocalStorage<Exchange | undefined> | undefined;
  #exchange: Exchange | undefined;

  constructor(
    name: string,
    { hasPolicy, requestHelpers, around, ...setup }: RendererSetup,
    context: () => object,
  ) {
    for (const helper of Object.keys(setup.helpers)) checkHelperName(helper);
    const factory = engines.get(name);
    if (factory !== etaEngine && factory !== nunjucksEngine) this.#storage = new AsyncLocalStorage();
    const builtIn: Helpers = { json: scriptJson };
    for (const [helper, call] of Object.entries(requestHelpers))
      builtIn[helper] = (...args) => call(this.#storage?.getStore() ?? this.#exchange, ...(args as never[]));
    this.#engine = factory({
      ...setup,
      nonce: hasPolicy ? (builtIn.cspNonce as () => string) : undefined,
      helpers: { ...builtIn, ...setup.helpers },
    });
    this.#context = context;
    this.#around = around;
  }

  render(name: string, data: object | undefined, exchange?: Exchange): MaybePromise<string> {
    if (this.#around) return this.#around(name, this.#render.bind(this, name, data, exchange));
    return this.#render(name, data, exchange);
  }

  #render(name: string, data: object | undefined, exchange: Exchange | undefined): MaybePromise<string> {
    const merged = mergeData(this.#context(), data);
    if (this.#storage) return this.#storage.run(exchange, () => this.#engine.render(name, merged));
    const outer = this.#exchange;
    this.#exchange = exchange;
    try {
      return this.#engine.render(name, merged);
    } finally {
      this.#exchange = outer;
    }
  }
}

function checkHelperName(name: string): void {
  if (!/^[$_\p{ID_Start}][$\p{ID_Continue}]*$/u.test(name) || ["it", ...TEMPLATE_FUNCTIONS].includes(name)) {
    throw new ConfigError(`template.helpers: "${name}" is taken by the engine, or is not an identifier.`);
  }
}
