import { ConfigError } from "../../support/errors.js";
import { escapeHtml, scriptJson } from "../../support/escape.js";
import { readTextFile } from "../../support/text.js";
import { Analyser } from "./context/analyser.js";
import { Analysis } from "./context/analysis.js";
import { IN_TEXT, type Contexts } from "./context/contexts.js";
import { asJsonText } from "./context/escapers.js";
import { byContext, withNonces } from "./context/generate.js";
import { Program } from "./context/program.js";
import type { Data } from "./data.js";
import type { Helpers, TemplateEngine, TemplateEngineSetup } from "./engine.js";
import { compileTemplate, type CompiledTemplate, type Generation } from "./eta-compile.js";
import { declaredFragments, splitName, withFragments } from "./eta-fragments.js";
import { TemplateRun } from "./eta-run.js";
import { EtaSyntax } from "./eta-syntax.js";
import { ETA_EXTENSIONS, TemplateFiles } from "./files.js";

/** Where templates are asked for by name, with those found so far: as pages, as a template's layouts, or at an include. */
export interface Lookup {
  from: string | undefined;
  /** Undefined for a page's text. */
  contexts: Contexts | undefined;
  isLayout: boolean;
  /** The name is not written out, so the template that asks was compiled without knowing this one. */
  isComputed: boolean;
  /** By the name that was used. */
  known: Map<string, Template>;
}

export interface Template extends CompiledTemplate {
  layouts: Lookup;
  partials: Lookup;
  sites: Lookup[];
  fragments: string[];
}

// Names can come from requests, and "a/../a/../page" gives one file endless names.
const MAX_REMEMBERED_NAMES = 10_000;

/**
 * eta's syntax, with layouts and blocks run here: eta's own runtime loses a page's blocks past the first
 * layout, and resolves the path again on each render.
 */
export class EtaEngine implements TemplateEngine {
  readonly syntax: EtaSyntax;
  readonly escape: (value: unknown) => string;
  readonly nonce: (() => string) | undefined;
  readonly #setup: TemplateEngineSetup;
  readonly #helpers: Helpers;
  readonly #files: TemplateFiles;
  readonly #pages = newLookup(undefined);
  /** By file, or under `escape: context`, by the analysis of a file for its contexts. */
  readonly #compiled = new Map<string | Analysis, Template>();
  #analyser: Analyser | undefined;

  constructor(setup: TemplateEngineSetup) {
    const { options, helpers } = setup;
    if (setup.escape === "context" && (options.escapeFunction || options.autoEscape === false))
      throw new ConfigError(
        'template.escape: "context" chooses the escaping, so template.options cannot have escapeFunction or turn autoEscape off.',
      );
    const marksJson = setup.escape === "context" && helpers.json === scriptJson;
    this.#setup = setup;
    this.#helpers = marksJson ? { ...helpers, json: (value) => asJsonText(scriptJson(value)) } : helpers;
    this.#files = new TemplateFiles(setup.dir, ETA_EXTENSIONS);
    this.syntax = new EtaSyntax(options);
    this.escape = options.escapeFunction ? this.syntax.config.escapeFunction : escapeHtml;
    this.nonce = setup.nonce;
  }

  render(name: string, data: Data): string {
    if (this.#setup.debug) {
      this.#pages.known.clear();
      this.#compiled.clear();
      this.#analyser = undefined;
    }
    const { known } = this.#pages;
    const [page, fragment] = splitName(name);
    // A file's own name may hold a "#".
    const isWhole = fragment === undefined || known.has(name) || (!known.has(page) && this.#files.find(name));
    const run = new TemplateRun(this, this.load(isWhole ? name : page, this.#pages), data);
    return isWhole ? run.render() : run.renderFragment(fragment);
  }

  load(name: string, lookup: Lookup): Template {
    let template = lookup.known.get(name);
    if (template) return template;
    const file = this.#files.require(name, lookup.from);
    const analysis = this.#setup.escape === "context" ? this.#analyse(file, lookup) : undefined;
    template = this.#compiled.get(analysis ?? file) ?? this.#compile(file, analysis);
    this.#compiled.set(analysis ?? file, template);
    if (lookup.known.size < MAX_REMEMBERED_NAMES) lookup.known.set(name, template);
    return template;
  }

  #analyse(file: string, { contexts, isLayout, isComputed, from }: Lookup): Analysis {
    const { json, fragment } = this.#setup.helpers;
    const replaced = [...(json === scriptJson ? [] : ["json"]), ...(fragment ? ["fragment"] : [])];
    this.#analyser ??= new Analyser(
      this.#files,
      (each) => new Program(each, readTextFile(each), this.syntax, replaced),
    );
    const analysis = this.#analyser.analyse(file, contexts, isLayout);
    if (isComputed && !analysis.isSelfContained) {
      throw new ConfigError(
        `${from} names this template by a computed value, so it must close what it opens, and print blocks and it.body only as text. Write its name out.`,
        { file },
      );
    }
    return analysis;
  }

  #compile(file: string, analysis: Analysis | undefined): Template {
    const source = analysis?.program.source ?? readTextFile(file);
    const pieces = analysis?.program.pieces ?? this.syntax.parse(source, file);
    let statement: Generation["statement"] = (piece) => this.syntax.toStatement(piece);
    if (this.nonce && /<(?:script|style)/i.test(source)) {
      // Tags can be found without knowing the layouts and partials.
      const tags =
        analysis ??
        new Analysis(new Program(file, source, this.syntax, [], pieces), IN_TEXT(), false, () => undefined);
      statement = withNonces(tags, this.syntax);
    }
    const generation = analysis ? byContext(analysis, this.syntax, statement) : { statement, scope: {} };
    const complete = withFragments(generation, source, this.#helpers);
    return {
      ...compileTemplate(file, source, this.syntax, this.#helpers, pieces, complete),
      fragments: declaredFragments(source),
      layouts: newLookup(file, analysis?.entry, analysis?.hasComputedLayout, true),
      partials: newLookup(file),
      sites: Array.from(analysis?.sites.values() ?? [], ({ contexts, isComputed }) =>
        newLookup(file, contexts, isComputed),
      ),
    };
  }
}

function newLookup(
  from: string | undefined,
  contexts?: Contexts,
  isComputed = false,
  isLayout = false,
): Lookup {
  return { from, contexts, isLayout, isComputed, known: new Map() };
}
