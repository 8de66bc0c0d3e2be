import { ConfigError } from "../../../support/errors.js";
import type { TemplateFiles } from "../files.js";
import { Analysis, type AnalyseOther } from "./analysis.js";
import { IN_TEXT, isBalanced, keyOf, type Contexts } from "./contexts.js";
import type { Program } from "./program.js";

const MAX_DEPTH = 100;

/** Analyses a folder's templates, each once for each set of contexts that it is used in. */
export class Analyser {
  /** Undefined while it is being worked on. */
  readonly #analyses = new Map<string, Analysis | undefined>();
  /** Templates that include themselves. The inner call is assumed to end in the context where it began. */
  readonly #recursive = new Set<string>();
  readonly #programs = new Map<string, Program>();
  readonly #files: TemplateFiles;
  readonly #read: (file: string) => Program;
  #depth = 0;

  constructor(files: TemplateFiles, read: (file: string) => Program) {
    this.#files = files;
    this.#read = read;
  }

  get all(): Analysis[] {
    return [...this.#analyses.values()].filter((analysis) => analysis !== undefined);
  }

  analyse(file: string, entry = IN_TEXT(), isLayout = false): Analysis {
    const key = idOf(file, entry, isLayout);
    let analysis = this.#analyses.get(key);
    if (analysis) return analysis;
    if (!this.#programs.has(file)) this.#programs.set(file, this.#read(file));
    this.#analyses.set(key, undefined);
    this.#depth++;
    try {
      analysis = new Analysis(this.#programs.get(file)!, entry, isLayout, this.#analyseOther);
    } finally {
      this.#depth--;
      this.#analyses.delete(key);
    }
    if (this.#recursive.has(key) && !isBalanced(entry, analysis.exits)) throw unbalanced(file);
    this.#analyses.set(key, analysis);
    return analysis;
  }

  readonly #analyseOther: AnalyseOther = (name, from, contexts, isLayout) => {
    const file = this.#files.find(name, from.file);
    if (file === undefined) return undefined;
    const key = idOf(file, contexts, isLayout);
    if (this.#depth > MAX_DEPTH) throw unbalanced(file);
    if (!this.#analyses.has(key) || this.#analyses.get(key)) return this.analyse(file, contexts, isLayout);
    this.#recursive.add(key);
    return undefined;
  };
}

function unbalanced(file: string): ConfigError {
  return new ConfigError("A template that includes itself must close what it opens.", { file, line: 1 });
}

function idOf(file: string, entry: Contexts, isLayout: boolean): string {
  return `${file}\0${isLayout}\0${keyOf(entry)}`;
}
