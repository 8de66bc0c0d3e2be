import type { MaybePromise } from "../../support/maybe.js";

// oxlint-disable-next-line typescript/no-explicit-any -- an engine hands helpers whatever a template passes
export type Helpers = Record<string, (...args: any[]) => unknown>;

export interface TemplateEngineSetup {
  /** An absolute path. */
  dir: string;
  options: Record<string, unknown>;
  helpers: Helpers;
  debug: boolean;
  /** `template.escape`. Only eta is ever given "context". */
  escape?: "html" | "context";
  /** Only under `csp`. Gives the nonce of the request that is being rendered for, or "" if there is none. */
  nonce?: (() => string) | undefined;
}

export interface TemplateEngine {
  render(name: string, data: Record<string, unknown>): MaybePromise<string>;
}

export type TemplateEngineFactory = (setup: TemplateEngineSetup) => TemplateEngine;

/** For templates that come from Kwiscale for Go, whose `static` helper has a name that JavaScript reserves. */
export const STATIC_HINT = 'In place of static("file"), write staticUrl("file").';
