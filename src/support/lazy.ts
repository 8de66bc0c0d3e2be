import { createRequire } from "node:module";
import { join } from "node:path";
import { bundledPeer, DEPENDENCIES, IS_BUNDLED, MODULE_URL } from "./bundled.js";
import { ConfigError } from "./errors.js";
import { IS_BUN } from "./platform.js";

const require = createRequire(MODULE_URL);
// In an ES module bundle, CommonJS packages look for this to load Node's own modules.
if (IS_BUNDLED && import.meta.url) globalThis.require ??= require;

/** No bundle can hold compiled code, so this peer lies beside the bundle. */
export const SQLITE_ADD_ON = "@photostructure/sqlite";

/** Makes a value on first use. */
export function lazy<T>(make: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= make());
}

export type PackageLoaders = Record<string, () => unknown>;

let ofBuild: PackageLoaders = {};

/** A build keeps the packages apart from the framework, so that Node reads only those that are used. */
export function useBundledPackages(loaders: PackageLoaders): void {
  ofBuild = loaders;
}

/** A dependency that is loaded on first use, so that an app starts with only what it needs. */
export function lazyPackage<T>(name: string): () => T {
  return lazy(() => {
    const load = IS_BUNDLED ? (ofBuild[name] ?? DEPENDENCIES[name]) : undefined;
    return (load ? load() : require(realPackage(name))) as T;
  });
}

/** Bun answers the name "ws" with an imitation that cannot make frames, but gives the package by its path. */
function realPackage(name: string): string {
  return name === "ws" && IS_BUN ? join(require.resolve("ws/package.json"), "../index.js") : name;
}

/** The same, for a package that the user installs. */
export function optionalPeer<T>(name: string, purpose: string): () => T {
  return lazy(() => {
    const peer = installedPeer<T>(name);
    if (peer) return peer;
    const install = name.startsWith("@") ? name : name.split("/")[0];
    throw new ConfigError(`${purpose} needs the package "${install}". Run: npm install ${install}`);
  });
}

/** Loads a package that the user may have installed. */
export function installedPeer<T>(name: string): T | undefined {
  const bundled = IS_BUNDLED && (ofBuild[name]?.() ?? bundledPeer(name));
  if (bundled) return bundled as T;
  const path = findPackage(name);
  return path ? (require(path) as T) : undefined;
}

/** The same, for one that has a copy for `import` and a copy for `require`. It gives the one that the app uses. */
export async function importedPeer<T>(name: string): Promise<T | undefined> {
  const path = IS_BUNDLED ? undefined : findPackage(name);
  if (!path || path in require.cache) return installedPeer(name);
  return (import(/* @vite-ignore */ /* webpackIgnore: true */ name) as Promise<T>).catch(() =>
    installedPeer(name),
  );
}

/** Looks from the project first: a linked copy of kwiscale does not see the project's packages. */
export function findPackage(name: string, project = process.cwd()): string | undefined {
  for (const from of [createRequire(join(project, "package.json")), require]) {
    try {
      return from.resolve(name);
    } catch {
      // Not installed there.
    }
  }
  return undefined;
}
