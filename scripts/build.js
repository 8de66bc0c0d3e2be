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
/** An app's build puts these beside the app's Drizzle, so they must reach the framework by its entry points. */
const ON_DRIZZLE = ["drizzle", "resources"];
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

/** Each entry point keeps the path that it was released with. */
function entryOf(battery) {
  return { in: `src/batteries/${battery}/index.ts`, out: `src/${battery}/index` };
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
  const forNode = {
    outbase: ".",
    outdir: "dist",
    bundle: true,
    packages: "external",
    format: "esm",
    platform: "node",
    target: "es2023",
  };
  await esbuild.build({
    ...forNode,
    entryPoints: [
      "src/index.ts",
      "src/testing/index.ts",
      "src/plugin/index.ts",
      ...readdirSync("src/batteries")
        .filter((name) => !ON_DRIZZLE.includes(name))
        .map(entryOf),
      "cli/main.ts",
      "cli/dev/child.ts",
      "cli/build/server.ts",
    ],
    chunkNames: "chunks/[name]-[hash]",
    splitting: true,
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
  await esbuild.build({
    ...forNode,
    entryPoints: ON_DRIZZLE.map(entryOf),
    plugins: [
      {
        name: "import the entry points",
        setup: (plugin) =>
          plugin.onResolve({ filter: /^\.\.\/.*index\.js$/ }, ({ path }) => ({
            path: path.replace("../../", "../"),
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
