import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { IS_BUNDLED } from "../support/bundled.js";
import { ConfigError } from "../support/errors.js";
import { findPackage } from "../support/lazy.js";
import { PACKAGE_DIR } from "../support/package-dir.js";

/** Throws unless a package passes a check of the undocumented behaviour that we rely on. */
export function checkPackage(
  name: string,
  behaviour: string,
  works: () => boolean,
  from = PACKAGE_DIR,
): void {
  let cause: unknown;
  try {
    if (works()) return;
  } catch (error) {
    cause = error;
  }
  const message = `${name} ${versionOf(name, from)} has changed ${behaviour}, which kwiscale relies on. Update kwiscale, or install an earlier ${name}.`;
  throw new ConfigError(message, undefined, { cause });
}

/** Looks above the entry point, since a package's `exports` may hide its package.json. */
function versionOf(name: string, from?: string): string {
  const entry = IS_BUNDLED ? undefined : findPackage(name, from);
  for (let dir = entry ?? "."; dir !== dirname(dir); dir = dirname(dir))
    if (dir.endsWith(join("node_modules", name)))
      return (JSON.parse(readFileSync(join(dir, "package.json"), "utf8")) as { version: string }).version;
  return "(of an unknown version)";
}

const warned = new Set<string>();

/** Warns once that a validator's private API is not as we know it. */
export function warnOfChange(library: string, consequence: string): void {
  const message = `Kwiscale does not know the internals of ${library} ${versionOf(library)}. ${consequence}`;
  if (!warned.has(message)) process.emitWarning(message, { code: "KWISCALE_UNSUPPORTED_VALIDATOR" });
  warned.add(message);
}

/** Warns that the runtime has changed something that the server can go on without. */
export function warnOfRuntime(change: string): void {
  const { bun, deno, node } = process.versions;
  const runtime = bun ? `Bun ${bun}` : deno ? `Deno ${deno}` : `Node ${node}`;
  process.emitWarning(`${runtime} has changed ${change}. Update kwiscale.`, { code: "KWISCALE_COMPAT" });
}
