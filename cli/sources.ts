import { existsSync, readFileSync } from "node:fs";
import type { SourcePosition } from "../src/support/errors.js";
import { positionAt } from "../src/support/text.js";
import { listModules } from "../src/tooling.js";
import { maskComments } from "./code-text.js";

const EXTENDS = /\bclass\s+([\p{L}\d_$]+)(?:<[^{]*?>)?\s+extends\s+(?:\w+\.)?([\p{L}\d_$]+)/gu;

/** Finds things in a project's modules by their text, where running them is not possible or would not say where. */
export class Sources {
  readonly #roots: string[];
  readonly #texts = new Map<string, string>();

  /** The last folder is searched first. */
  constructor(roots: string[]) {
    this.#roots = roots;
  }

  get files(): Map<string, string> {
    if (this.#texts.size > 0) return this.#texts;
    for (const root of this.#roots.filter((dir) => existsSync(dir)).reverse()) {
      for (const file of listModules(root, ["dist", "build"]))
        if (!this.#texts.has(file)) this.#texts.set(file, maskComments(readFileSync(file, "utf8")));
    }
    return this.#texts;
  }

  /** Where a class is declared, or with `member`, the first place after that where the pattern matches. */
  findClass(name: string, member?: RegExp): SourcePosition | undefined {
    const escaped = name.replaceAll("$", "\\$");
    const declaration = new RegExp(`(?<=\\b(?:class|const|as)\\s+)${escaped}(?![\\w$])`);
    for (const [file, text] of /^[\p{L}\d_$]+$/u.test(name) ? this.files : []) {
      const start = text.search(declaration);
      if (start === -1) continue;
      const body = text.slice(start).split(/^(?:export |abstract )*class /m, 1)[0]!;
      return { file, ...positionAt(text, start + Math.max(member ? body.search(member) : 0, 0)) };
    }
    return undefined;
  }

  /** Whether a class extends `base`, directly or through other classes of the project. */
  inherits(name: string, base: string): boolean {
    const found = [...this.files.values()].flatMap((text) => [...text.matchAll(EXTENDS)]);
    const parents = new Map(found.map(([, child, parent]) => [child!, parent!]));
    const lineage = new Set([name]);
    for (const member of lineage) if (parents.has(member)) lineage.add(parents.get(member)!);
    return lineage.has(base);
  }

  find(pattern: RegExp): SourcePosition | undefined {
    for (const [file, text] of this.files) {
      const offset = text.search(pattern);
      if (offset !== -1) return { file, ...positionAt(text, offset) };
    }
    return undefined;
  }
}
