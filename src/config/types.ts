import type { InputOf } from "../support/readers.js";
import type { definition, handlerLimits } from "./definition.js";

export type AnyClass = abstract new (...args: never[]) => unknown;
export type AnyFunction = (...args: never[]) => unknown;

/** A class or function, or the name that it was registered or exported under. */
export type Reference = string | AnyClass | AnyFunction;

// With only one parent, the compiler's errors would spell that out in place of the name.
/** The same keys as in kwiscale.yaml, which docs/configuration.md describes. */
export interface Config extends Omit<InputOf<typeof definition>, "nbHandler">, Record<never, never> {}

/** What a handler's `static limits` can override. Sizes are in bytes, or text such as "4mb". */
export type HandlerLimits = InputOf<typeof handlerLimits>;
