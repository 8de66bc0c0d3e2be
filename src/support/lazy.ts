import { createRequire } from "node:module";
import { join } from "node:path";
import { bundledPeer, DEPENDENCIES, IS_BUNDLED, MODULE_URL } from "./bundled.js";
import { ConfigError } from "./errors.js";
import { IS_BUN } from "./platform.js";

const require = createRequire(MODULE_URL);
// In an ES module bundle, CommonJS packages look for this to load Node's own modules.
if (IS_BUNDLED && import.meta.url) globalThis.require ??= require;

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
    const bundled = IS_BUNDLED && (ofBuild[name]?.() ?? bundledPeer(name));
    if (bundled) return bundled as T;
    const path = findPackage(name);
    if (path) return require(path) as T;
    const install = name.startsWith("@") ? name : name.split("/")[0];
    throw new ConfigError(`${purpose} needs the package "${install}". Run: npm install ${install}`);
  });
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

/** The compiled package that an installed peer depends on. No bundle can hold one, so it lies beside the bundle. */
export function addOnOf(peer: string, name: string): unknown {
  return (IS_BUNDLED ? require : createRequire(findPackage(peer)!))(name);
}
