import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ConfigError, toError } from "../../src/support/errors.js";
import { findPackage } from "../../src/support/lazy.js";
import { readTextFile } from "../../src/support/text.js";
import { findUp, type Dialect } from "../../src/tooling.js";
import { manifest } from "../manifest.js";
import type { Changes } from "./changes.js";
import { packThisCopy, TARBALL } from "./vendor.js";

type Section = "dependencies" | "devDependencies";

/** An app's package.json, with the packages that a generator adds to it. */
export class PackageJson {
  readonly #file: string;
  readonly #before: string;
  readonly #json: Partial<Record<Section, Record<string, string>>> & {
    type?: string;
    kwiscale?: { database?: unknown };
  };
  #isChanged = false;

  constructor(dir: string) {
    const file = findUp("package.json", dir);
    if (!file) throw new ConfigError("This app has no package.json. Run: npm init");
    this.#file = file;
    this.#before = readTextFile(file);
    try {
      this.#json = JSON.parse(this.#before) as object;
    } catch (error) {
      throw new ConfigError(`This is not valid JSON: ${toError(error).message}`, { file });
    }
    if (this.#json.type !== "module")
      throw new ConfigError('The generated code is ES modules. Add "type": "module". Nothing was changed.', {
        file,
      });
  }

  /** What `new app --database` noted. */
  get database(): Dialect {
    const database = this.#json.kwiscale?.database ?? "sqlite";
    if (database === "sqlite" || database === "postgres") return database;
    throw new ConfigError('kwiscale.database must be "sqlite" or "postgres".', { file: this.#file });
  }

  /** In the versions that this copy of kwiscale is tested with. */
  add(names: string[], section?: Section): void {
    for (const name of names) {
      if (!this.#json.dependencies?.[name] && !this.#json.devDependencies?.[name])
        this.#set(name, manifest.devDependencies[name]!, section);
    }
  }

  /** Gives whether the app's packages must be installed again. */
  write(changes: Changes): boolean {
    this.#upgradeFramework(changes);
    const indent = /^[ \t]+/m.exec(this.#before)?.[0] ?? "  ";
    if (this.#isChanged) changes.updateText(this.#file, `${JSON.stringify(this.#json, null, indent)}\n`);
    return this.#isChanged;
  }

  /** The generated code is written for this copy, and an app that an earlier one made keeps a tarball of that. */
  #upgradeFramework(changes: Changes): void {
    const dir = dirname(this.#file);
    const kept = /^file:vendor\/kwiscale-([\d.]+)\.tgz$/.exec(this.#json.dependencies?.kwiscale ?? "")?.[1];
    if (kept !== undefined) {
      if (!isOlder(kept)) return;
      if (!existsSync(join(dir, TARBALL))) changes.create(join(dir, TARBALL), packThisCopy());
      return this.#set("kwiscale", `file:${TARBALL}`);
    }
    const installed = findPackage("kwiscale/package.json", dir);
    const { version } = installed
      ? (JSON.parse(readFileSync(installed, "utf8")) as typeof manifest)
      : manifest;
    if (isOlder(version))
      throw new ConfigError(
        `This app has kwiscale ${version}, and the generated code needs ${manifest.version}. Upgrade it first. Nothing was changed.`,
      );
  }

  #set(name: string, version: string, section: Section = "dependencies"): void {
    const entries = Object.entries({ ...this.#json[section], [name]: version });
    this.#json[section] = Object.fromEntries(entries.sort(([a], [b]) => a.localeCompare(b, "en")));
    this.#isChanged = true;
  }
}

function isOlder(version: string): boolean {
  return version.localeCompare(manifest.version, "en", { numeric: true }) < 0;
}
