import { createRequire } from "node:module";
import { join } from "node:path";
import { bundledPeer, DEPENDENCIES, IS_BUNDLED, MODULE_URL } from "./bundled.js";
import { ConfigError } from "./errors.js";

const require = createRequire(MODULE_URL);
// In an ES module bundle, CommonJS packages look for this to load Node's own modules.
if (IS_BUNDLED && import.meta.url) globalThis.require ??= require;

/** No bundle can hold compiled code, so this peer lies beside the bundle. */
export const SQLITE_ADD_ON = "@photostructure/sqlite";

/** Makes a value on first use. If that throws, the next use tries again. */
export function lazy<T>(make: () => T): () => T {
  let made: { value: T } | undefined;
  return () => (made ??= { value: make() }).value;
}

export type PackageLoaders = Record<string, () => unknown>;

let ofBuild: PackageLoaders = {};

/** A build keeps the packages apart from the framework, so that Node reads only those that are used. */
export function useBundledPackages(loaders: PackageLoaders): void {
  ofBuild = loaders;
}

/** Loads a dependency on first use, so that an app starts with only what it needs. With `file`, by that file's path. */
export function lazyPackage<T>(name: string, file?: string): () => T {
  return lazy(() => {
    const load = IS_BUNDLED ? (ofBuild[name] ?? DEPENDENCIES[name]) : undefined;
    if (load) return load() as T;
    return require(file ? join(require.resolve(`${name}/package.json`), "..", file) : name) as T;
  });
}

/** Loads a package that the user installs on first use, and says how to install it if it is missing. */
export function optionalPeer<T>(name: string, purpose: string, spec?: string): () => T {
  return lazy(() => {
    const peer = installedPeer<T>(name);
    if (peer) return peer;
    const install = name.startsWith("@") ? name : name.split("/")[0];
    throw new ConfigError(`${purpose} needs the package "${install}". Run: npm install ${spec ?? install}`);
  });
}

/** Loads a package that the user may have installed. */
export function installedPeer<T>(name: string): T | undefined {
  const bundled = IS_BUNDLED && (ofBuild[name]?.() ?? bundledPeer(name));
  if (bundled) return bundled as T;
  const path = findPackage(name);
  return path ? (require(path) as T) : undefined;
}

/** Like `installedPeer`, for a package with a copy for `import` and one for `require`. Gives the one that the app uses. */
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
