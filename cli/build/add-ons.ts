import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { findUp } from "../../src/tooling.js";
import type { Output } from "./output.js";

type Manifest = Partial<Record<"dependencies" | "optionalDependencies", Record<string, string>>>;

/** The name of the package, if a path is that of a whole one. */
export function includedPackage(path: string): string | undefined {
  return /^(?:\.\/)?node_modules\/((?:@[^/]+\/)?[^@/.][^/]*)\/?$/.exec(path.replaceAll("\\", "/"))?.[1];
}

/** Packages that find compiled code or other files by their paths, and so are copied and not bundled. */
export class AddOns {
  readonly #isNative = new Map<string, boolean>();
  /** The folder of each, by its name. */
  readonly #found = new Map<string, string>();

  /** Those with compiled code are found as they are imported. `included` names others. */
  constructor(root: string, included: string[]) {
    for (const name of included) {
      if (name === "kwiscale") throw new ConfigError("kwiscale cannot be included: every build holds it.");
      const dir = packageDir(name, root);
      if (!dir) throw new ConfigError(`The package "${name}" cannot be included: it is not installed.`);
      this.#found.set(name, dir);
    }
  }

  /** Whether an import in the folder `from` names an add-on. */
  claim(specifier: string, from: string): boolean {
    const name = /^(?:@[^/]+\/)?[^/]+/.exec(specifier)![0];
    const dir = packageDir(name, from);
    if (dir && this.#found.get(name) === dir) return true;
    // A linked package is source, whatever its folder holds.
    if (!dir?.includes("node_modules") || name === "kwiscale") return false;
    if (!this.#isNative.has(dir)) {
      // Many keep their binaries in a package for each platform.
      const dirs = [dir, ...installed(dir, "optionalDependencies").values()];
      const hasBinary = dirs.some((each) => ownFiles(each).some((file) => file.endsWith(".node")));
      this.#isNative.set(dir, hasBinary);
    }
    if (!this.#isNative.get(dir)) return false;
    if ((this.#found.get(name) ?? dir) !== dir)
      throw new Error(`Two versions of the add-on ${name} are in use, and a build can hold one.`);
    this.#found.set(name, dir);
    return true;
  }

  copyTo(output: Output): void {
    copyPackages(output, this.#found, "", new Map());
  }
}

/** Each gets its dependencies below it, unless Node finds the same ones further up. */
function copyPackages(
  output: Output,
  packages: Map<string, string>,
  place: string,
  above: Map<string, string>,
): void {
  const visible = new Map([...above, ...packages]);
  for (const [name, dir] of packages) {
    if (above.get(name) === dir) continue;
    const target = join(place, "node_modules", name);
    for (const file of ownFiles(dir)) output.copy(join(target, file), join(dir, file));
    const needed = new Map([...installed(dir, "dependencies"), ...installed(dir, "optionalDependencies")]);
    copyPackages(output, needed, target, visible);
  }
}

function packageDir(name: string, from: string): string | undefined {
  const manifest = findUp(join("node_modules", name, "package.json"), from);
  return manifest && realpathSync(join(manifest, ".."));
}

function installed(dir: string, section: keyof Manifest): Map<string, string> {
  const manifest = JSON.parse(readFileSync(join(dir, "package.json"), "utf8")) as Manifest;
  return new Map(
    Object.keys(manifest[section] ?? {}).flatMap((name) => {
      const found = packageDir(name, dir);
      return found ? [[name, found] as const] : [];
    }),
  );
}

function ownFiles(dir: string, below = ""): string[] {
  return readdirSync(join(dir, below), { withFileTypes: true }).flatMap((entry) => {
    const name = join(below, entry.name);
    if (entry.isDirectory()) return entry.name === "node_modules" ? [] : ownFiles(dir, name);
    const path = join(dir, name);
    return entry.isFile() || (existsSync(path) && statSync(path).isFile()) ? [name] : [];
  });
}
