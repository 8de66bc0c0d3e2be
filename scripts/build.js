import { spawnSync } from "node:child_process";
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";

const STAMP = "node_modules/.cache/kwiscale-build";
const inputs = ["src", "cli"]
  .flatMap((dir) => readdirSync(dir, { recursive: true }).map((name) => join(dir, name)))
  .concat("tsconfig.json", "package.json", "scripts/build.js");
const stamp = inputs.map((file) => `${file} ${statSync(file).mtimeMs}`).join("\n");

// A server that is running from dist/ must not lose its files to a build that changes nothing.
if (!existsSync("dist/config.schema.json") || !existsSync(STAMP) || readFileSync(STAMP, "utf8") !== stamp) {
  rmSync("dist", { recursive: true, force: true });
  const { status } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
  if (status !== 0) process.exit(1);

  cpSync("cli/scaffold", "dist/cli/scaffold", { recursive: true });
  chmodSync("dist/cli/main.js", 0o755);
  const { configJsonSchema } = await import("../dist/src/config/definition.js");
  writeFileSync("dist/config.schema.json", `${JSON.stringify(configJsonSchema(), null, 2)}\n`);
  mkdirSync("node_modules/.cache", { recursive: true });
  writeFileSync(STAMP, stamp);
}
