import { basename, extname } from "node:path";
import { ConfigError } from "../support/errors.js";
import { suggest } from "../support/suggest.js";
import { importModule, listModules } from "./modules.js";
import type { AnyClass, AnyFunction, Reference } from "./types.js";

type Value = AnyClass | AnyFunction;

const registered = new Map<string, Value>();

/** Makes handlers and middleware known to configurations, by their own names. */
export function register(...classes: Value[]): void {
  for (const value of classes) {
    if (typeof value !== "function" || !value.name)
      throw new ConfigError("register() takes classes that have a name.");
    registered.set(value.name, value);
  }
}

export interface Export {
  value: Value;
  file: string;
  /** "default" for a default export. */
  exportName: string;
}

/** Go Kwiscale writes a handler with its package: "handlers.HomeHandler". */
export function bareName(name: string): string {
  return name.slice(name.lastIndexOf(".") + 1);
}

/** Finds what a configuration names: among registered classes first, then in the app's own modules. */
export class Catalog {
  readonly #exports = new Map<string, Export[]>();

  async load(path: string): Promise<void> {
    for (const file of listModules(path)) this.add(file, await importModule(file));
  }

  add(file: string, module: Record<string, unknown>): void {
    // Node shows the exports of a CommonJS module as its default export.
    const commonJs = typeof module.default === "object" ? module.default : {};
    for (const [exportName, value] of Object.entries({ ...module, ...commonJs })) {
      if (typeof value !== "function") continue;
      const ownName = /^_*default$|_default$|^$/.test(value.name)
        ? basename(file, extname(file))
        : value.name;
      const name = exportName === "default" ? ownName : exportName;
      const known = this.#exports.get(name) ?? [];
      if (known.some((other) => other.value === value)) continue;
      this.#exports.set(name, [...known, { value: value as Value, file, exportName }]);
    }
  }

  has(name: string): boolean {
    return registered.has(bareName(name)) || this.#exports.has(bareName(name));
  }

  exportOf(value: unknown): Export | undefined {
    return [...this.#exports.values()].flat().find((found) => found.value === value);
  }

  resolve(reference: Reference): Value {
    if (typeof reference !== "string") return reference;
    const name = bareName(reference);
    if (registered.has(name)) return registered.get(name)!;
    const [first, second] = this.#exports.get(name) ?? [];
    if (second) throw new ConfigError(`"${name}" is exported by both ${first!.file} and ${second.file}.`);
    if (first) return first.value;
    const hint = suggest(name, [...registered.keys(), ...this.#exports.keys()]);
    throw new ConfigError(`"${name}" is neither registered nor exported from the handlers folder.${hint}`);
  }
}
