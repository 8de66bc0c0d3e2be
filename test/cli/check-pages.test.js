import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, tempProject } from "../support/files.js";
import { kwiscale, run } from "../support/programs.js";

const FILES = {
  "kwiscale.yaml": "setup: setup.ts\ncontext: { siteName: Site }\nroutes: { /: Page }\n",
  "setup.ts": `import type { App } from "kwiscale";
declare module "kwiscale" { interface SharedData { visitor: { name: string } } }
export default (app: App) => app.share(() => ({ visitor: { name: app.context.siteName.trim() } }));`,
  "templates/badge.eta": "<%/* @data {} */%><%= it.visitor.name %>",
  "templates/page.eta": `<%/* @data { title: string; items: string[] } */%>
<%= it.title %> <%= it.visitor.name %> <%= fieldValue("a", 1) %> <%= fieldError("a")?.length %>
<% fragment("list", () => { %><%= it.items.join() %><% }) %>
<% fragment("own", () => { %><%~ include("badge") %><% }) %>`,
};
const page = (calls) => `import { RequestHandler, type TemplateArguments, type TemplateName } from "kwiscale";
export class Page extends RequestHandler {
  show<Name extends string>(name: TemplateName<Name>, ...data: TemplateArguments<Name>) { this.render(name, ...data); }
  get() {
    ${calls.join(";\n    ")};
  }
}`;

test("shared data, fragments and a wrapper of render compile before the first check, and pass it", async () => {
  const calls = [
    'this.show("page", { title: "", items: [] })',
    'this.render("page#own")',
    'this.app.rooms.render(this.url({}, { a: 1 }), "page#list", { items: [] })',
  ];
  const cwd = tempProject({ ...FILES, "handlers/page.ts": page(calls) });
  expect((await run(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc")], { cwd })).stdout).toBe(
    "",
  );
  expect((await kwiscale(["check"], { cwd })).stdout).toBe("No problems.\n");
});

test("check reports a broadcast that reads shared data, a missing fragment, and missing data", async () => {
  const calls = [
    'this.app.rooms.render("a", "page#own")',
    'this.render("page#lsit")',
    'this.render("page#list", {})',
    'this.show("page", { title: "" })',
  ];
  const cwd = tempProject({
    ...FILES,
    "handlers/page.ts": page(calls),
    "templates/typo.eta": "<%/* @data {} */%><%= it.visitor.nmae %>",
  });
  const problems = JSON.parse((await kwiscale(["check", "--json"], { cwd })).stdout);
  expect(problems.map(({ file, line, message }) => `${file}:${line} ${message}`)).toEqual(
    [
      /^handlers.page.ts:6 .*page#lsit/,
      /^handlers.page.ts:7 .*items/s,
      /^handlers.page.ts:8 .*items/s,
      /^templates.badge.eta:1 "visitor" is shared data.*page.ts:5/,
      /^templates.typo.eta:1 .*nmae/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});
