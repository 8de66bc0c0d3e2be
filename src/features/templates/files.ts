import { readdirSync, statSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { suggest } from "../../support/suggest.js";

export const ETA_EXTENSIONS = [".eta", ".html"];
export const NUNJUCKS_EXTENSIONS = [".njk", ".html"];

/** The templates of one folder. No name reaches outside it. */
export class TemplateFiles {
  readonly dir: string;
  readonly #extensions: string[];

  constructor(dir: string, extensions: string[]) {
    this.dir = dir;
    this.#extensions = extensions;
  }

  /** From within a template, a name is looked for beside that template first, unless it starts with "/". */
  find(name: string, from?: string): string | undefined {
    if (typeof name !== "string" || name.includes("\0")) return undefined;
    const bases = from === undefined || name.startsWith("/") ? [this.dir] : [dirname(from), this.dir];
    return bases
      .flatMap((base) => [...this.#extensions, ""].map((extension) => join(base, name + extension)))
      .find((file) => file.startsWith(this.dir + sep) && !this.nameOf(file).includes("/.") && isFile(file));
  }

  require(name: string, from?: string): string {
    const file = this.find(name, from);
    if (file) return file;
    throw new Error(this.missing(name));
  }

  missing(name: string): string {
    const names = this.list().map((file) =>
      this.nameOf(file)
        .slice(1)
        .replace(/\.\w+$/, ""),
    );
    return `There is no template named ${JSON.stringify(name)} in ${this.dir}.${suggest(String(name).slice(0, 200), names)}`;
  }

  list(): string[] {
    if (!statSync(this.dir, { throwIfNoEntry: false })?.isDirectory()) return [];
    return readdirSync(this.dir, { recursive: true, encoding: "utf8" })
      .filter((name) => this.#extensions.some((extension) => name.endsWith(extension)))
      .sort()
      .map((name) => join(this.dir, name))
      .filter((file) => !this.nameOf(file).includes("/.") && isFile(file));
  }

  /** With a leading slash and the extension. */
  nameOf(file: string): string {
    return `/${relative(this.dir, file).replaceAll(sep, "/")}`;
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
