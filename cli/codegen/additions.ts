import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { readTextFile } from "../../src/support/text.js";
import { isEta, routesOf, type Dialect } from "../../src/tooling.js";
import { findGaps } from "../advisories/missed-secrets.js";
import { shown, specifier, type Options } from "../project.js";
import { Changes } from "./changes.js";
import { ConfigEditor } from "./edit-yaml.js";
import { readLayout, type Layout } from "./app-layout.js";
import { nextMigration } from "./migration-name.js";
import { PackageJson } from "./package-json.js";
import { placeFor, refuseClash } from "./route-placement.js";
import { readStubs } from "./stubs.js";

/** It takes in the account's links if they are just above, so that those stay last. */
const NAV_MARK =
  /^([ \t]*)(?:<%~ include\("\/partials\/account"\) %>\s*)?<%\/\* Generators add their links above/m;
/** For an app whose own layout has no place for links. */
const OWN_LAYOUT = "app";

/** What a generator adds to an app. Nothing is written until `apply`, and then all of it or none. */
export class Additions {
  readonly layout: Layout;
  /** What the app's database.ts uses, or else what `new app` was asked for. */
  readonly dialect: Dialect;
  readonly #changes = new Changes();
  readonly #config: ConfigEditor;
  readonly #package: PackageJson;
  readonly #links: string[] = [];
  readonly #layoutName: string;
  readonly #hasPages: boolean;
  #migrationCount = 0;
  #addsDatabase = false;

  /** Without `hasPages`, it leaves the layout and the settings for pages alone. */
  constructor(options: Options, { hasPages = true } = {}) {
    const layout = (this.layout = readLayout(options));
    this.#hasPages = hasPages;
    if (hasPages && !isEta(layout.config.template.engine))
      throw new ConfigError(
        `This writes eta templates, and template.engine is "${layout.config.template.engine}".`,
      );
    this.#config = new ConfigEditor(layout.file);
    this.#package = new PackageJson(layout.dir);
    const driver = /\b(sqlite|postgres)\(/.exec(
      layout.sources.files.get(this.#pathOf("database.ts")) ?? "",
    )?.[1];
    this.dialect = (driver as Dialect | undefined) ?? this.#package.database;
    const own = this.#pathOf("templates/layout.eta");
    this.#layoutName = existsSync(own) && NAV_MARK.test(readTextFile(own)) ? "layout" : OWN_LAYOUT;
    if (!hasPages) return;

    this.addSetting(["methodOverride"], true);
    this.addSetting(["forms", "lineBreaks"], "lf");
    // It opens the cookies of the default engine too, and a flash costs two writes.
    this.addSetting(["session", "engine"], "gcm");
    this.addSetting(["staticDir"], "statics");
    this.addSetting(["context", "siteName"], "My site");
    this.copyMissing("shared");
  }

  /** `path` is as in a new app, and so are the relative imports in `text`. */
  create(path: string, text: string): void {
    const file = this.#pathOf(path);
    const repointed = text
      .replace(/(?<=\b(?:from |import\(|import )")\.[^"]*/g, (target) =>
        specifier(dirname(file), this.#pathOf(join(dirname(path), target))),
      )
      .replaceAll('layout("/layout"', `layout("/${this.#layoutName}"`);
    this.#changes.create(file, repointed);
  }

  /** The text of a file of the app, if it is there. */
  read(path: string): string | undefined {
    const file = this.#pathOf(path);
    return existsSync(file) ? readTextFile(file) : undefined;
  }

  update(path: string, text: string): void {
    this.#changes.updateText(this.#pathOf(path), text);
  }

  /** Finds a Drizzle table in `tables/` by its name in SQL. `source` is its declaration. */
  findTable(name: string): { exportName: string; module: string; source: string } | undefined {
    const dir = this.#pathOf("tables");
    const declaration = new RegExp(
      String.raw`export const (\w+) = \w+Table\(\s*["']${name}["'].*?(?=^export |(?![^]))`,
      "ms",
    );
    for (const [file, text] of this.layout.sources.files) {
      const found = file.startsWith(dir + sep) && declaration.exec(text);
      if (found) return { exportName: found[1]!, module: specifier(dir, file), source: found[0] };
    }
    return undefined;
  }

  /** Creates each file of a folder of cli/stubs. */
  copy(folder: string): void {
    for (const [path, text] of readStubs(folder, this.dialect)) this.create(path, text);
  }

  /** The same, for files that an earlier run may have made. */
  copyMissing(folder: string, isNeeded = (_path: string) => true): void {
    for (const [path, text] of readStubs(folder, this.dialect))
      if (isNeeded(path) && !this.#changes.isTaken(this.#pathOf(path))) this.create(path, text);
  }

  /** Adds a folder of stubs and its setup module, unless the app's has `mark` in it already. Gives whether it did. */
  addModule(name: string, mark: string): boolean {
    const file = join(this.layout.dir, `${name}.ts`);
    if (existsSync(file) && readTextFile(file).includes(mark)) return false;
    this.copy(name);
    this.addSetup(`${name}.ts`);
    return true;
  }

  addDatabase(): void {
    this.#addsDatabase = this.addModule("database", "provideDatabase");
    if (!this.#addsDatabase) return;
    this.addDependencies("drizzle-orm", this.dialect === "postgres" ? "pg" : "@photostructure/sqlite");
    if (this.dialect === "postgres")
      this.#package.add(["@electric-sql/pglite", "@types/pg"], "devDependencies");
  }

  addMigration(name: string, sql: string): void {
    this.create(`migrations/${nextMigration(this.#pathOf("migrations"), name, this.#migrationCount++)}`, sql);
  }

  /** `isSocket` lets it share its path with a page. */
  addRoute(path: string, route: { handler: string; alias?: string }, isSocket = false): void {
    refuseClash(this.layout, path, route.handler, route.alias, isSocket);
    const { place, ownPath } = placeFor(this.layout, path);
    this.#config.add([...place, "routes", ownPath], route);
  }

  addSetup(path: string): void {
    const listed = [this.#config.get(["setup"])].flat();
    if (!listed.includes(path) && !listed.includes(`./${path}`)) this.#config.add(["setup"], [path]);
  }

  /** What the app has set stays. */
  addSetting(keys: string[], value: unknown): void {
    if (this.#config.get(keys) === undefined) this.#config.add(keys, value);
  }

  addDependencies(...names: string[]): void {
    this.#package.add(names);
  }

  addToNav(html: string): void {
    this.#links.push(html);
  }

  apply(): void {
    if (this.#hasPages) this.#writeLayout();
    if (this.#addsDatabase) this.#ignoreData();
    // The start fails without the folder, and git keeps no empty one.
    if (this.#addsDatabase && this.#migrationCount === 0 && !existsSync(this.#pathOf("migrations")))
      this.create("migrations/.gitkeep", "");
    const { file } = this.layout;
    if (!this.#config.bytes.equals(readFileSync(file))) this.#changes.update(file, this.#config.bytes);
    const mustInstall = this.#package.write(this.#changes);
    console.log(this.#changes.apply().join("\n"));
    completeIgnoreFiles(this.layout.dir);
    if (this.layout.isOverridden)
      console.log(`The configuration does not load ${shown(this.layout.handlersDir)}. Set "handlers" in it.`);
    if (mustInstall) console.log("\nNow run: npm install");
  }

  #writeLayout(): void {
    const path = `templates/${this.#layoutName}.eta`;
    const file = this.#pathOf(path);
    const withLinks = (text: string): string =>
      text.replace(
        NAV_MARK,
        (mark, indent: string) =>
          this.#links.join("\n").replace(/^(?=.)/gm, indent) + (this.#links.length > 0 ? "\n" : "") + mark,
      );
    if (existsSync(file) && NAV_MARK.test(readTextFile(file)))
      return this.#changes.updateText(file, withLinks(readTextFile(file)));

    const stubs = readStubs("app");
    const hasHome = routesOf(this.layout.config).some(({ alias }) => alias === "home");
    const layout = stubs.get("templates/layout.eta")!.replace("site.css", `${OWN_LAYOUT}.css`);
    this.create(path, withLinks(hasHome ? layout : layout.replace('<%= url("home") %>', "/")));
    this.create(`statics/${OWN_LAYOUT}.css`, stubs.get("statics/site.css")!);
  }

  #ignoreData(): void {
    const file = join(this.layout.dir, ".gitignore");
    if (!existsSync(file)) return this.#changes.create(file, "/data/\n");
    const before = readTextFile(file);
    if (!before.split("\n").includes("/data/"))
      this.#changes.updateText(file, `${before.replace(/(?<=.)$/, "\n")}/data/\n`);
  }

  #pathOf(path: string): string {
    const { dir, handlersDir, config } = this.layout;
    const [top = ""] = path.split(/[/\\]/);
    const folders: Record<string, string | undefined> = {
      handlers: handlersDir,
      templates: config.template.dir,
      statics: config.staticDir,
    };
    return join((Object.hasOwn(folders, top) && folders[top]) || join(dir, top), relative(top, path));
  }
}

/** Accounts and tables bring secrets and data, which the ignore files of an older app would let through. */
function completeIgnoreFiles(root: string): void {
  const changes = new Changes();
  const gaps = findGaps(root);
  for (const { file, lines, rules } of gaps)
    changes.updateText(file, `${lines.join("\n").replace(/(?<=.)$/, "\n")}${rules.join("\n")}\n`);
  changes.apply();
  for (const { file, rules } of gaps) console.log(`Added to ${shown(file)}: ${rules.join(" ")}`);
}
