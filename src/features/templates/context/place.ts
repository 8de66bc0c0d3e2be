import type { EscaperName, Recipe } from "./escapers.js";

/** What is known of a value from the code that gives it. */
export type ValueKind = "json" | "url" | "encoded" | "markup" | "constant" | undefined;

/** A context, and how a value is printed in it. */
export interface OutputPlace extends Recipe {
  /** The languages around it, the outermost first, as in "attribute script string". */
  within: string;
  /** Whatever else decides how the text that follows is read. */
  detail?: string;
  /** The quote or the kind of comment that is open. */
  opener?: string;
  /** Why no value can be printed here, and what to write instead. */
  problem?: string;
}

export function refuse(within: string, problem: string, detail?: string): OutputPlace {
  return { within, steps: [], problem, detail };
}

/** A place inside another language, whose escapers run after its own. */
export function inside(within: string, inner: OutputPlace, ...steps: EscaperName[]): OutputPlace {
  return { ...inner, within: `${within} ${inner.within}`.trim(), steps: [...inner.steps, ...steps] };
}
