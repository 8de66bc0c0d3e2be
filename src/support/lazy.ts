import { createRequire } from "node:module";
import { join } from "node:path";
import { ConfigError } from "./errors.js";

const require = createRequire(import.meta.url);

/** Makes a value on first use. */
export function lazy<T>(make: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= make());
}

/** A dependency that is loaded on first use, so that an app starts with only what it needs. */
export function lazyPackage<T>(name: string): () => T {
  return lazy(() => require(name) as T);
}

/** The same, for a package that the user installs. */
export function optionalPeer<T>(name: string, purpose: string): () => T {
  return lazy(() => {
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
