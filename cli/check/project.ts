import { statSync } from "node:fs";
import { dirname } from "node:path";
import type { App } from "../../src/index.js";
import type { SourcePosition } from "../../src/support/errors.js";
import {
  ETA_EXTENSIONS,
  EtaSyntax,
  findUp,
  isEta,
  routesOf,
  TemplateFiles,
  type KeyPath,
} from "../../src/tooling.js";
import { Sources } from "../sources.js";
import { fromError, type Problem } from "./problem.js";
import { Template, type Call } from "./template.js";

const ADDED_ROUTE =
  /\.add(?:Named)?Route\(\s*(?:"[^"]*"|'[^']*'|`[^`]*`|[\w.]+)\s*,\s*(?:\w+\.)?(\w+)\s*(?:,\s*["'`]([^"'`]+))?/g;

/** What the checks know of an app. */
export class Project {
  readonly app: App;
  readonly configFile: string;
  readonly tsconfig: string | undefined;
  /** Where the declarations go: beside the tsconfig.json that covers the handlers. */
  readonly root: string;
  readonly sources: Sources;
  readonly syntax: EtaSyntax | undefined;
  readonly files: TemplateFiles;
  /** None unless the engine is eta. */
  readonly templates: Template[] = [];
  readonly unreadable: Problem[] = [];
  /** The names of routes that code adds after the configuration is loaded, as in a main file. */
  readonly laterRoutes: Set<string>;
  /** The text of the modules that load the configuration. They are not run here, and can add to the app. */
  readonly mainTexts: string[];

  constructor(app: App, configFile: string) {
    const { handlers, template } = app.config;
    const dir = dirname(configFile);
    const handlersDir =
      handlers === undefined ? dir : statSync(handlers).isDirectory() ? handlers : dirname(handlers);
    this.app = app;
    this.configFile = configFile;
    this.tsconfig = ownTsconfig(handlersDir);
    this.root = this.tsconfig ? dirname(this.tsconfig) : dir;
    this.sources = new Sources([this.root, handlersDir]);

    const texts = [...this.sources.files.values()];
    this.mainTexts = texts.filter((text) => text.includes("fromConfigFile"));
    const added = texts.flatMap((text) => [...text.matchAll(ADDED_ROUTE)].flatMap((found) => found.slice(1)));
    this.laterRoutes = new Set(
      added.filter((name) => name !== undefined && app.getRoute(name) === undefined),
    );

    this.files = new TemplateFiles(template.dir, ETA_EXTENSIONS);
    this.syntax = isEta(template.engine) ? new EtaSyntax(template.options) : undefined;
    for (const file of this.syntax ? this.files.list() : []) {
      try {
        this.templates.push(new Template(file, this.syntax!));
      } catch (error) {
        this.unreadable.push(fromError(error, { file }));
      }
    }
  }

  templateNamed(name: string, from?: string): Template | undefined {
    const file = this.files.find(name, from);
    return this.templates.find((template) => template.file === file);
  }

  /** The calls of `include` and `layout` whose template exists, each with that template's file. */
  usedBy(template: Template): (Call & { file: string })[] {
    return template.calls.flatMap((call) => {
      if (call.name === undefined || (call.callee !== "include" && call.callee !== "layout")) return [];
      const file = this.files.find(call.name, template.file);
      return file ? { ...call, file } : [];
    });
  }

  keyPosition(...keys: KeyPath): SourcePosition {
    return this.app.internals.settings.origin.locate!(keys);
  }

  /** Its line in the configuration, or else where code adds it. */
  routePosition(path: string, handler: string): SourcePosition {
    const keys = routesOf(this.app.config).find((route) => route.path === path)?.keys;
    // A list's items are not told apart: its path is where the route stands.
    const written = keys && this.keyPosition(...keys.slice(0, keys.lastIndexOf("routes") + 2));
    return written ?? this.sources.findClass(handler) ?? this.keyPosition("routes");
  }
}

/** One above the app's own package.json belongs to another project. */
function ownTsconfig(dir: string): string | undefined {
  const tsconfig = findUp("tsconfig.json", dir);
  const manifest = findUp("package.json", dir);
  return tsconfig && dirname(tsconfig).length >= (manifest ? dirname(manifest).length : 0)
    ? tsconfig
    : undefined;
}
