import { readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/files.js";
import { run } from "./support/programs.js";
import { sourcesIn } from "./support/sources.js";

const LAYERS = [
  /^cli\//,
  /^src\/batteries\//,
  /^src\/(?:testing\/|plugin\/|index\.|tooling\.)/,
  /^src\/(?:app\.|wiring\/)/,
  /^src\/(?:handlers|config)\//,
  /^src\/features\//,
  /^src\/core\//,
  /^src\/http\//,
  /^src\/compat\//,
  /^src\/support\//,
];
const layerOf = (file) => LAYERS.findIndex((pattern) => pattern.test(file));
const FILES = [...sourcesIn("src"), ...sourcesIn("cli")].filter((file) => !file.startsWith("cli/stubs/"));
const read = (file) => readFileSync(join(ROOT, file), "utf8");

const IMPORTS = FILES.flatMap((from) =>
  Array.from(
    read(from).matchAll(/^(?:import|export) (type )?[^;"]*?"(\.[^"]+)";|\bimport\("(\.[^"]+)"\)/gm),
    ([, type, path, dynamic]) => ({
      from,
      to: relative(ROOT, resolve(ROOT, dirname(from), path ?? dynamic)),
      isType: Boolean(type),
    }),
  ),
);

const importsOutside = (folder, allowed) =>
  IMPORTS.filter(({ from, to }) => from.startsWith(folder) && !to.startsWith(folder) && !allowed.test(to));

test("every file is in a layer of docs/architecture.md", () => {
  expect(FILES.filter((file) => layerOf(file) === -1)).toEqual([]);
});

test("imports point down the layers", () => {
  expect(IMPORTS.length).toBeGreaterThan(FILES.length);
  expect(IMPORTS.filter(({ from, to, isType }) => !isType && layerOf(to) < layerOf(from))).toEqual([]);
});

test.each([
  ["src/core/", /^src\/(?:http|compat|support)\//],
  ["src/http/", /^src\/(?:compat|support)\//],
  ["src/compat/", /^src\/support\//],
  ["src/support/", /^$/],
])("%s knows nothing above it, not even a type", (folder, allowed) => {
  expect(importsOutside(folder, allowed)).toEqual([]);
});

test("the batteries use only the public API, each other's, and support/", () => {
  const allowed = /^src\/(?:index\.js|plugin\/index\.js|batteries\/\w+\/index\.js|support\/)/;
  const files = FILES.filter((file) => file.startsWith("src/batteries/"));
  const folders = new Set(files.map((file) => /^src\/batteries\/\w+\//.exec(file)[0]));
  expect(folders.size).toBeGreaterThan(1);
  expect([...folders].flatMap((folder) => importsOutside(folder, allowed))).toEqual([]);
  expect(files.filter((file) => /\binternals\b/.test(read(file)))).toEqual([]);
});

test("the CLI reaches src/ only through index.ts, tooling.ts and support/", () => {
  expect(importsOutside("cli/", /^src\/(?:index\.js|tooling\.js|support\/)/)).toEqual([]);
});

test("loading the package leaves the built-in prototypes in V8's fast mode", async () => {
  const script = `
    for (const entry of ["", "/auth", "/database", "/jobs", "/mail", "/plugin", "/testing"]) await import("kwiscale" + entry);
    const classes = [String, Array, Object, Function, Promise, RegExp, Map];
    console.log(classes.map(({ name, prototype }) => name + " " + %HasFastProperties(prototype)).join());`;
  const args = ["--allow-natives-syntax", "--input-type=module", "--eval", script];
  const { stdout } = await run(process.execPath, args, { cwd: ROOT });
  expect(stdout.trim()).toMatch(/^String true(?:,\w+ true){6}$/);
});
