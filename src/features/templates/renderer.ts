import { AsyncLocalStorage } from "node:async_hooks";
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

/** The request that a template is rendered for. */
export interface Visitor {
  /** In milliseconds since 1970. It is noted only in an app that has a WebSocket route. */
  readonly startedAt: number;
  /** The form that is being shown again. */
  readonly form?: {
    value(name: string, fallback: unknown): unknown;
    error(name: string): string | undefined;
  };
  flashes(): unknown[];
  cspNonce(): string;
}

type RendererSetup = Omit<TemplateEngineSetup, "nonce"> & {
  hasPolicy?: boolean;
  /** Helpers that are given the request first, if there is one. */
  visitorHelpers?: Record<string, (visitor: Visitor | undefined, ...args: never[]) => unknown>;
};

/** An engine, with the global context and the built-in helpers. */
export class Renderer {
  /** Runs each render, to time it. */
  around: ((name: string, render: () => MaybePromise<string>) => MaybePromise<string>) | undefined;
  readonly #engine: TemplateEngine;
  readonly #context: () => object;
  /** Follows a visitor through an engine's awaits. It slows every promise, so the built-in engines go without. */
  readonly #storage: AsyncLocalStorage<Visitor | undefined> | undefined;
  #visitor: Visitor | undefined;

  constructor(
    name: string,
    { hasPolicy, visitorHelpers = {}, ...setup }: RendererSetup,
    context: () => object,
  ) {
    for (const helper of Object.keys(setup.helpers)) checkHelperName(helper);
    const factory = engines.get(name);
    if (factory !== etaEngine && factory !== nunjucksEngine) this.#storage = new AsyncLocalStorage();
    const visitor = (): Visitor | undefined => this.#storage?.getStore() ?? this.#visitor;
    const cspNonce = (): string => visitor()?.cspNonce() ?? "";
    const builtIn: Helpers = {
      json: scriptJson,
      flashes: () => visitor()?.flashes() ?? [],
      cspNonce,
      fieldValue(field: string, fallback: unknown = "") {
        const form = visitor()?.form;
        return form ? form.value(field, fallback) : fallback;
      },
      fieldError: (field: string) => visitor()?.form?.error(field),
    };
    for (const [helper, call] of Object.entries(visitorHelpers))
      builtIn[helper] = (...args) => call(visitor(), ...(args as never[]));
    this.#engine = factory({
      ...setup,
      nonce: hasPolicy ? cspNonce : undefined,
      helpers: { ...builtIn, ...setup.helpers },
    });
    this.#context = context;
  }

  render(name: string, data: object | undefined, visitor?: Visitor): MaybePromise<string> {
    if (this.around) return this.around(name, this.#render.bind(this, name, data, visitor));
    return this.#render(name, data, visitor);
  }

  #render(name: string, data: object | undefined, visitor: Visitor | undefined): MaybePromise<string> {
    const merged = mergeData(this.#context(), data);
    if (this.#storage) return this.#storage.run(visitor, () => this.#engine.render(name, merged));
    const outer = this.#visitor;
    this.#visitor = visitor;
    try {
      return this.#engine.render(name, merged);
    } finally {
      this.#visitor = outer;
    }
  }
}

function checkHelperName(name: string): void {
  if (!/^[$_\p{ID_Start}][$\p{ID_Continue}]*$/u.test(name) || ["it", ...TEMPLATE_FUNCTIONS].includes(name)) {
    throw new ConfigError(`template.helpers: "${name}" is taken by the engine, or is not an identifier.`);
  }
}
