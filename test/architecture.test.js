import { readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/files.js";
import { run } from "./support/programs.js";
import { sourcesIn } from "./support/sources.js";

const LAYERS = [
  /^cli\//,
  /^src\/(?:testing\/|auth\/|database\/|drizzle\/|index\.|tooling\.)/,
  /^src\/app\./,
  /^src\/server\//,
  /^src\/telemetry\//,
  /^src\/planning\//,
  /^src\/middleware\//,
  /^src\/handlers\//,
  /^src\/lifecycle\//,
  /^src\/sockets\//,
  /^src\/(?:routing|config|templates|static|sessions|rooms|redis|binding|injection|openapi|client)\//,
  /^src\/http\//,
  /^src\/support\//,
];
const layerOf = (file) => LAYERS.findIndex((pattern) => pattern.test(file));
const FILES = [...sourcesIn("src"), ...sourcesIn("cli")].filter((file) => !/^cli\/stubs\//.test(file));

const IMPORTS = FILES.flatMap((from) =>
  Array.from(
    readFileSync(join(ROOT, from), "utf8").matchAll(
      /^(?:import|export) (type )?(?:\{[^}]*\}|\* as \w+|\w+) from "(\.[^"]+)"|\bimport\("(\.[^"]+)"\)/gm,
    ),
    ([, type, path, dynamic]) => ({
      from,
      to: relative(ROOT, resolve(ROOT, dirname(from), path ?? dynamic)),
      isType: Boolean(type),
    }),
  ),
);

test("every file is in a layer of docs/architecture.md", () => {
  expect(FILES.filter((file) => layerOf(file) === -1)).toEqual([]);
});

test("imports point down the layers", () => {
  expect(IMPORTS.length).toBeGreaterThan(FILES.length);
  expect(IMPORTS.filter(({ from, to, isType }) => !isType && layerOf(to) < layerOf(from))).toEqual([]);
});

test("support/ knows nothing of the rest, not even its types", () => {
  expect(
    IMPORTS.filter(({ from, to }) => from.startsWith("src/support/") && !to.startsWith("src/support/")),
  ).toEqual([]);
});

test("the CLI reaches src/ only through index.ts, tooling.ts and support/", () => {
  const allowed = /^cli\/|^src\/(?:index\.js|tooling\.js|support\/)/;
  expect(IMPORTS.filter(({ from, to }) => from.startsWith("cli/") && !allowed.test(to))).toEqual([]);
});

test("loading the package leaves the built-in prototypes in V8's fast mode", async () => {
  const script = `
    for (const entry of ["", "/auth", "/database", "/testing"]) await import("kwiscale" + entry);
    const classes = [String, Array, Object, Function, Promise, RegExp, Map];
    console.log(classes.map(({ name, prototype }) => name + " " + %HasFastProperties(prototype)).join());`;
  const args = ["--allow-natives-syntax", "--input-type=module", "--eval", script];
  const { stdout } = await run(process.execPath, args, { cwd: ROOT });
  expect(stdout.trim()).toMatch(/^String true(?:,\w+ true){6}$/);
});
