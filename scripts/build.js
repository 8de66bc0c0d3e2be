import { spawnSync } from "node:child_process";
import {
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
const inputs = ["src", "cli", "browser"]
  .flatMap((dir) => readdirSync(dir, { recursive: true }).map((name) => join(dir, name)))
  .concat("tsconfig.json", "package.json", "scripts/build.js");
const stamp = inputs.map((file) => `${file} ${statSync(file).mtimeMs}`).join("\n");

// A server that is running from dist/ must not lose its files to a build that changes nothing.
if (!existsSync("dist/config.schema.json") || !existsSync(STAMP) || readFileSync(STAMP, "utf8") !== stamp) {
  await build();
  mkdirSync("node_modules/.cache", { recursive: true });
  writeFileSync(STAMP, stamp);
}

async function build() {
  rmSync("dist", { recursive: true, force: true });
  // Only browser/ may see the DOM's types, so it is a project of its own.
  for (const project of [".", "browser"]) {
    const tsc = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", project], {
      stdio: "inherit",
    });
    if (tsc.status !== 0) process.exit(1);
  }
  // The CLI has no types to offer.
  rmSync("dist/cli", { recursive: true });

  // Node takes about a millisecond to load a module, so they are joined into a few shared chunks.
  const esbuild = await import("esbuild");
  await esbuild.build({
    entryPoints: [
      "src/index.ts",
      "src/testing/index.ts",
      "src/plugin/index.ts",
      // Each entry point keeps the path that it was released with.
      ...readdirSync("src/batteries").map((name) => ({
        in: `src/batteries/${name}/index.ts`,
        out: `src/${name}/index`,
      })),
      "cli/main.ts",
      "cli/dev/child.ts",
      "cli/build/server.ts",
    ],
    outbase: ".",
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    packages: "external",
    format: "esm",
    platform: "node",
    target: "es2023",
    plugins: [
      {
        name: "keep bundled.js whole",
        // Only chunks import it, and they lie in one folder.
        setup: (plugin) =>
          plugin.onResolve({ filter: /\/bundled\.js$/ }, () => ({
            path: "../src/support/bundled.js",
            external: true,
          })),
      },
    ],
  });
  await esbuild.build({ entryPoints: ["src/support/bundled.ts"], outdir: "dist/src/support" });
  // Each of these goes to browsers as one file.
  const forBrowsers = { outbase: ".", outdir: "dist", bundle: true, format: "esm", target: "es2023" };
  await esbuild.build({ ...forBrowsers, entryPoints: { "src/client/index": "browser/client/index.ts" } });
  await esbuild.build({
    ...forBrowsers,
    entryPoints: { "browser/live": "browser/live/index.ts" },
    minify: true,
  });
  const scripts = {
    "client.js": readFileSync("dist/src/client/index.js", "utf8"),
    "live.js": readFileSync("dist/browser/live.js", "utf8"),
  };
  writeFileSync("dist/src/support/browser-scripts.json", JSON.stringify(scripts));
  cpSync("cli/stubs", "dist/cli/stubs", { recursive: true });

  const { configJsonSchema } = await import("./config-schema.js");
  writeFileSync("dist/config.schema.json", `${JSON.stringify(configJsonSchema(), null, 2)}\n`);
}
