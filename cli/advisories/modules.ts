import { readFileSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { App } from "../../src/index.js";
import type { SourcePosition } from "../../src/support/errors.js";
import { positionAt } from "../../src/support/text.js";
import { listModules } from "../../src/tooling.js";
import { maskComments } from "../code-text.js";
import { configuredModulePaths, unlessUnreadable } from "../project.js";

// Advice must never stop an app, so a file that cannot be read gets none.

/** A module's text, with its comments masked. */
export interface Module {
  file: string;
  text: string;
}

/** What an advisory looks at: an app, its folder, and its own modules that run in one process. */
export interface Scope {
  app: App;
  root: string;
  modules: Module[];
}

/** A line to change, with what is wrong and how to mend it. */
export interface Finding extends Required<SourcePosition> {
  message: string;
}

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*(?:\(\s*)?["'](\.\.?\/[^"'\n]*)["']/g;

export function findingAt({ file, text }: Module, offset: number, message: string): Finding {
  return { file, ...positionAt(text, offset), message };
}

/** The modules that the configuration names, those in `extra`, and all that they import by a relative path. */
export function modulesOf(app: App, root: string, extra: string[]): Module[] {
  const named = [...configuredModulePaths(app, root), ...extra];
  const files = new Set(named.flatMap((path) => unlessUnreadable(() => listModules(path)) ?? []));
  const modules: Module[] = [];
  for (const file of files) {
    const text = maskComments(unlessUnreadable(() => readFileSync(file, "utf8")) ?? "");
    modules.push({ file, text });
    for (const [, specifier] of text.matchAll(RELATIVE_IMPORT)) {
      const imported = moduleAt(resolve(dirname(file), specifier!));
      if (imported) files.add(imported);
    }
  }
  return modules;
}

/** TypeScript writes an import of `a.ts` as `a.js`, and tsx also takes `a`. */
function moduleAt(path: string): string | undefined {
  const candidates = /\.[cm]?[jt]sx?$/.test(path)
    ? [path.replace(/js(?=x?$)/, "ts"), path]
    : [".ts", ".js", "/index.ts", "/index.js"].map((ending) => join(path + ending));
  return candidates.find((file) =>
    unlessUnreadable(() => statSync(file, { throwIfNoEntry: false })?.isFile()),
  );
}
