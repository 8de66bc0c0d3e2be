import { existsSync, readdirSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { ConfigError, errorCode } from "../support/errors.js";
import { findPackage } from "../support/lazy.js";
import { PACKAGE_DIR } from "../support/package-dir.js";

const MODULE = /(?<!\.d|\.test|\.spec)\.[cm]?[jt]sx?$/;
const TYPESCRIPT = /\.[cm]?tsx?$/;

/** Lists the files that `kwiscale build` wrote, in their folder. */
export const BUILD_RECORD = ".kwiscale-build.json";

export type ModuleLoader = () => Promise<Record<string, unknown>>;

let bundled = new Map<string, ModuleLoader>();

/** In a build, the app's modules are not on the disk. Each goes by the path that it would have there. */
export function useBundledModules(modules: Map<string, ModuleLoader>): void {
  bundled = modules;
}

function bundledAt(path: string): string[] {
  return [...bundled.keys()].filter((file) => file === path || file.startsWith(join(path, sep)));
}

export function isBuild(dir: string): boolean {
  return existsSync(join(dir, BUILD_RECORD));
}

/** Whether there is a module, or a folder for modules, at a path. */
export function hasModules(path: string): boolean {
  return bundledAt(path).length > 0 || existsSync(path);
}

/** The modules in a folder and below it, without tests and declarations. A file is a list of itself. */
export function listModules(path: string, skipped: string[] = []): string[] {
  const inBundle = bundledAt(path);
  if (inBundle.length > 0) return inBundle;
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .filter((name) => !name.startsWith(".") && name !== "node_modules" && !skipped.includes(name))
    .sort()
    .map((name) => join(path, name))
    .filter((child) => !isBuild(child))
    .flatMap((child) => {
      if (statSync(child, { throwIfNoEntry: false })?.isDirectory()) return listModules(child);
      return MODULE.test(child) ? [child] : [];
    });
}

export async function importModule(file: string): Promise<Record<string, unknown>> {
  if (bundled.has(file)) return bundled.get(file)!();
  if (TYPESCRIPT.test(file)) await enableTypeScript(dirname(file));
  try {
    return (await import(pathToFileURL(file).href)) as Record<string, unknown>;
  } catch (error) {
    if (errorCode(error) !== "ERR_UNKNOWN_FILE_EXTENSION") throw error;
    throw new ConfigError(
      'This version of Node needs the package "tsx" to run TypeScript. Run: npm install tsx',
      { file },
    );
  }
}

export async function importFunctions(file: string): Promise<Record<string, unknown>> {
  const { default: fallback, ...named } = await importModule(file);
  const all = Object.entries({ ...(typeof fallback === "object" && fallback), ...named });
  return Object.fromEntries(all.filter(([, value]) => typeof value === "function"));
}

let typeScriptEnabled: Promise<void> | undefined;

/** Uses tsx if it is installed. Without it, Node's own type stripping may still do. */
function enableTypeScript(project: string): Promise<void> {
  const manifest = typeScriptEnabled ? undefined : findPackage("tsx/package.json", project);
  if (manifest) typeScriptEnabled = registerTsx(manifest, project);
  return typeScriptEnabled ?? Promise.resolve();
}

async function registerTsx(manifest: string, project: string): Promise<void> {
  const require = createRequire(manifest);
  const { exports } = require(manifest) as { exports: Record<string, { import: { default: string } }> };
  const entry = pathToFileURL(join(dirname(manifest), exports["./esm/api"]!.import.default));
  const esm = (await import(entry.href)) as { register(options: { tsconfig: string | false }): unknown };
  // tsx would look from the working directory, which need not be the project's.
  esm.register({ tsconfig: findUp("tsconfig.json", project) ?? false });
  // For a project without "type": "module".
  (require("tsx/cjs/api") as { register(): unknown }).register();
  // There, tsx would compile a second copy of this package, whose classes the app would not know.
  const index = join(PACKAGE_DIR, "dist/src/index.js");
  require.cache[index] ??= {
    exports: await import(pathToFileURL(index).href),
    loaded: true,
  } as NodeJS.Module;
}

export function findUp(name: string, dir: string): string | undefined {
  const file = join(dir, name);
  if (existsSync(file)) return file;
  return dirname(dir) === dir ? undefined : findUp(name, dirname(dir));
}
