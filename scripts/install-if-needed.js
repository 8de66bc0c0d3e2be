// Lets `npm start` and `npm test` work on a fresh clone, and after the lockfile has changed.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

const dir = process.argv[2] ?? ".";
const readJson = (file) => JSON.parse(readFileSync(join(dir, file), "utf8"));

const { dependencies, devDependencies } = readJson("package.json");
const { packages } = readJson("package-lock.json");
const isInstalled = Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
  const manifest = `node_modules/${name}/package.json`;
  return (
    existsSync(join(dir, manifest)) && readJson(manifest).version === packages[`node_modules/${name}`].version
  );
});

if (!isInstalled) {
  // Its output goes to stderr, because `npm pack` prints its result on stdout.
  const command = "npm ci --include=dev --ignore-scripts --no-dry-run --no-audit --no-fund";
  process.exitCode = spawnSync(command, { cwd: dir, shell: true, stdio: ["ignore", 2, 2] }).status ?? 1;
}
