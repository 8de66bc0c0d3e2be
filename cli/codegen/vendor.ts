import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import { manifest } from "../manifest.js";

export const TARBALL = `vendor/kwiscale-${manifest.version}.tgz`;

/** The app keeps a tarball, so it still installs on another machine, or after this copy is gone. */
export function packThisCopy(): Buffer {
  const stage = mkdtempSync(join(tmpdir(), "kwiscale-pack-"));
  try {
    for (const name of ["dist", "README.md", "LICENSE"])
      cpSync(join(PACKAGE_DIR, name), join(stage, name), { recursive: true });
    // Without its scripts, which build from sources that an installed copy does not have.
    writeFileSync(join(stage, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }, null, 2));
    const { status } = spawnSync("npm pack --silent --pack-destination .", { cwd: stage, shell: true });
    if (status !== 0)
      throw new ConfigError("`npm pack` failed on this copy of kwiscale. Name another with --framework.");
    return readFileSync(join(stage, `kwiscale-${manifest.version}.tgz`));
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}
