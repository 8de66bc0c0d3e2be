import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { tempProject } from "../support/files.js";
import { kwiscale } from "../support/programs.js";

test.each([
  ["is not valid JSON", ["new", "auth"], { "package.json": "{" }],
  ['Add "type": "module"', ["new", "auth"], { "package.json": "{}" }],
  ["writes eta templates", ["new", "auth"], { "kwiscale.yaml": "template: { engine: nunjucks }" }],
  ["is not a class's name", ["generate"], { "kwiscale.yaml": "routes: { /: a-b }" }],
  ["cannot hold a control character", ["new", "handler", "a", "/a", "a\tb"], {}],
  ["--framework is empty", ["new", "app", "a", "--framework", " "], {}],
])("a generator that refuses writes nothing: %s", async (message, args, files) => {
  const cwd = tempProject({ "kwiscale.yaml": "routes: {}\n", ...files });
  const before = readdirSync(cwd);
  expect((await kwiscale(args, { cwd })).stderr).toContain(message);
  expect(readdirSync(cwd)).toEqual(before);
});
