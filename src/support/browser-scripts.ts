import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundledScripts, IS_BUNDLED, MODULE_URL } from "./bundled.js";
import { ConfigError, toError } from "./errors.js";
import { lazy } from "./lazy.js";
import { PACKAGE_DIR } from "./package-dir.js";

export const BROWSER_SCRIPTS = { "client.js": "dist/src/client/index.js", "live.js": "dist/browser/live.js" };
/** Where `kwiscale build` puts them, beside the bundle. */
export const SCRIPTS_FOLDER = "_kwiscale";

/** The file of a script that every app serves. */
export function browserScript(name: keyof typeof BROWSER_SCRIPTS): string {
  if (!IS_BUNDLED) return join(PACKAGE_DIR, BROWSER_SCRIPTS[name]);
  const beside = fileURLToPath(new URL(`${SCRIPTS_FOLDER}/${name}`, MODULE_URL));
  return existsSync(beside) ? beside : join(unpacked(), name);
}

/** Writes the scripts to a temporary folder, for a bundle that `kwiscale build` did not make and that has them as text. */
const unpacked = lazy(() => {
  try {
    const dir = mkdtempSync(join(tmpdir(), "kwiscale-scripts-"));
    process.once("exit", () => rmSync(dir, { recursive: true, force: true }));
    for (const [name, text] of Object.entries(bundledScripts())) writeFileSync(join(dir, name), text);
    return dir;
  } catch (cause) {
    throw new ConfigError(
      `A bundled server needs a temporary folder. Set TMPDIR, or use kwiscale build. ${toError(cause).message}`,
      undefined,
      { cause },
    );
  }
});
