import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ENCODINGS, ROOT, tempDir, tempProject } from "../support/files.js";
import { kwiscale, run } from "../support/programs.js";

const BASE = {
  "kwiscale.yaml": `staticDir: statics
template: { helpers: helpers.ts }
context: { site: Site, menu: [{ label: a }, { label: b, hot: true }] }
setup: setup.ts
routes:
  /: { handler: Home, alias: home }
  /u/{id:int}{/:tab}: { handler: UserPage, alias: user }
`,
  "statics/a.css": "",
  "helpers.ts": "export const money = (cents: number) => `${cents / 100}`;",
  "models.ts": "export interface User { id: number; name: string; bio?: string; tags: string[] }",
  "setup.ts": "export default () => {};",
  "handlers/base.ts": `import { RequestHandler } from "kwiscale";
export class Home extends RequestHandler { get() { this.render("plain", { any: 1 }); } }
export class UserPage extends RequestHandler {
  get(id: number, tab?: string) {
    const user = { id, name: "a", tags: [] };
    this.render("user", { user });
    this.render(tab ? "user" : "user.eta", { user, site: "Other" });
    this.render(\`tabs/\${tab}\`, { user });
    this.render(String(tab));
    this.app.rooms.render("a", "parts/card", { user });
    return [this.app.url("user", { id }, { q: 1 }), this.app.url("home"), this.app.url(UserPage, { id }), this.app.url(String(tab))];
  }
}`,
  "templates/layout.eta": `<%/* @data { body: string } */%>\n<title><%~ block("title", () => { %><%= it.site %><% }) %></title><%~ it.body %>`,
  "templates/parts/card.eta": `<%/* @data { user: import("../../models.js").User; big?: boolean } */%><%= it.user.name %>`,
  "templates/user.eta": `<%/* @data { user: import("../models.js").User } */%><% layout("layout") %><%~ include("parts/card") %>`,
  "templates/plain.eta": `<%= it.what.ever %><% const n = 1; n.nope; unknownGlobal() %><%~ include("parts/card") %>`,
};
const DATA = `<%/* @data { user: import("../models.js").User } */%>\n`;

async function check(files) {
  const cwd = tempProject({ ...BASE, ...files });
  const { stdout, code } = await kwiscale(["check", "--json"], { cwd });
  expect(readdirSync(cwd).filter((name) => name.startsWith(".kwiscale"))).toEqual([]);
  return { problems: JSON.parse(stdout), code, cwd };
}

const brief = ({ file, line, column, message }) => `${file}:${line}:${column} ${message}`;

test("sound code of many styles has no problems, and compiles with or without the declarations", async () => {
  const { problems, code, cwd } = await check({
    "main.ts": `import { App } from "kwiscale"; import { Home } from "./handlers/base.js";
      const app = await App.fromConfigFile(); app.addNamedRoute("/late/:x", Home, "late"); app.url("late", { x: 1 });`,
    "templates/styles.eta": `<%/* @data { user?: import("../models.js").User; kind: "a" | "b" } */%>
      <% function row(item, index) { return item + index } const seen = {}; seen[it.kind] = 1; const list = []; %>
      <% if (it.user) { %><%~ include("parts/card", { big: true }) %><%= it.user.bio?.length %><% } %>
<% else { %><%= row(1) %><% } %>
      <% switch (it.kind) { %>
<% case "a": %>a<% break; default: %>b<% } %>
      <% it.user?.tags.forEach((tag) => { %><%= url("user", { id: 1, tab: tag }) %><% }) %>
      <% for (const { label, hot } of it.menu) { %><%= label %><%= hot %><% } %>
      <%= url("late", { x: 1 }) %><%= url("home", {}, { a: [1] }) %><%= url(it.kind) %><%= money(1); %>
      <% // url("commented")
      %><%= "include('quoted')" %> url("text") <%= staticUrl("a" + ".css") %><%= flashes()[0]?.message %>
      <script src="<%= staticUrl("a.css") %>">const a = <%~ json(it.user) %>;</script><!-- <a b=<%= 1 %>> -->
      <a title="a > <%= it.kind %>" onclick="go(<%= json(it.kind) %>)" <%= it.user ? "hidden" : "" %>><%= it.kind %></a>`,
  });
  expect([problems.map(brief), code]).toEqual([[], 0]);
  const tsc = async () =>
    (await run(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc")], { cwd })).stdout;
  expect(await tsc()).toBe("");
  rmSync(join(cwd, "kwiscale-env.d.ts"));
  expect(await tsc()).toBe("");
});

/** Each mistake goes in a file of its own, and is expected at its "§". */
async function expectPlanted(mistakes, severity = "error") {
  const { problems, code } = await check(
    Object.fromEntries(mistakes.map(([file, source]) => [file, source.replace("§", "")])),
  );
  for (const [file, source, message] of mistakes) {
    const lines = source.slice(0, source.indexOf("§")).split("\n");
    const found = problems.filter((problem) => problem.file === file);
    const expected = {
      file,
      severity,
      line: lines.length,
      column: lines.at(-1).length + 1,
      message: expect.stringMatching(message),
    };
    expect
      .soft(found)
      .toMatchObject([{ ...expected, source: source.replace("§", "").split("\n")[lines.length - 1] }]);
  }
  expect([problems.length, code]).toEqual([mistakes.length, severity === "error" ? 1 : 0]);
}
const inTemplates = (mistakes) =>
  mistakes.map(([source, message], index) => [`templates/m${index}.eta`, source, message]);

test("mistakes in any template", () =>
  expectPlanted(
    inTemplates([
      ["a\n§<% if (1 { %>", /syntax error/],
      ["a\nb §<%= 1", /unclosed tag/],
      ['\n<% layout(§"layuot") %>', /no template named "layuot".*Did you mean "layout"/],
      ["\n\n<%~ include(§'parts/none') %>", /no template named/],
      ['\n<%= staticUrl(§"b.css") %>', /no static file named "b.css"/],
      ['\n<%= `${url(§"usr", { id: 1 })}` %>', /no route named "usr". Did you mean "user"/],
      ['\n<%= §url("user") %>', /needs its parameters/],
      ['\n<%= url("user", { §id: "1" }) %>', /'string' is not assignable to type 'number'/],
      ['\n<%= url("user", { §di: 1 }) %>', /di/],
      ['\n<%~ include("parts/card", { §big: 1 }) %>', /not assignable/],
    ]),
  ));

test("mistakes in a template that declares its data", () =>
  expectPlanted(
    inTemplates([
      [`${DATA}<p>é😀 <%= it.user.§nmae %>`, /'nmae' does not exist/],
      [`${DATA}<%= §it.user.bio.length %>`, /possibly 'undefined'/],
      [`${DATA}<%= money(§it.user.name) %>`, /'string' is not assignable to parameter of type 'number'/],
      [`${DATA}<%= it.§stie %>`, /'stie' does not exist/],
      [`${DATA}<%= §mony(1) %>`, /Cannot find name 'mony'/],
      [
        `${DATA}<% for (const tag of it.user.tags) { %>\n<%\n  tag.§toFixed()\n%><% } %>`,
        /'toFixed' does not exist/,
      ],
      ['<%/* @data {} */%>\n<%~ §include("parts/card") %>', /neither has nor passes/],
      ['<%/* @data { user: string } */%>\n<%~ §include("parts/card") %>', /neither has nor passes/],
      ['<%/* @data {} */%>\n<% §layout("user") %>', /neither has nor passes/],
      ['<%/* @data {\n user: import(§"./absent.js").User } */%>', /Cannot find module '.\/absent.js'/],
      ['<%/* @data { user: import("../models.js").§Usr } */%>', /Usr/],
    ]),
  ));

test("a syntax error in @data", () =>
  expectPlanted(inTemplates([["<%/* @data { user: §} */%>", /Type expected/]])));

test("mistakes in calls from code", () => {
  const calls = [
    ['this.render(§"usr")', /"usr"/],
    ['this.§render("user")', /Expected 2 arguments/],
    ['this.render("user", { user: { §id: "1", name: "", tags: [] } })', /not assignable/],
    ['this.app.rooms.render("a", "parts/card", §{})', /'user' is missing/],
    ['this.app.url(§"hmoe")', /"hmoe"/],
    ['this.app.url("user", { §id: "1" })', /not assignable/],
  ];
  const source = (call, index) =>
    `import { RequestHandler } from "kwiscale";\nexport class M${index} extends RequestHandler { get() {\n  ${call};\n} }`;
  return expectPlanted(
    calls.map(([call, message], index) => [`handlers/m${index}.ts`, source(call, index), message]),
  );
});

test("values where HTML escaping is not enough are warnings, with the safe way", () =>
  expectPlanted(
    inTemplates([
      ['<SCRIPT>\nconst a = "§<%= it.a %>";</SCRIPT><%= it.a %>', /Write <%~ json\(it.a\) %>/],
      ["<script>§<%= json(it.a) %></script>", /Write <%~ json\(it.a\) %>/],
      ["<script>§<%~ JSON.stringify(it.a) %></script>", /inside <script>/],
      [
        `\n<a <% if (1 > 0) { %> onClick="go('§<%= it.a %>')"<% } %>>`,
        /event attribute. Write <%= json\(it.a\) %>/,
      ],
      ["<a class=x§<%= it.a %>>", /Put it in quotes/],
    ]),
    "warning",
  ));

test("mistakes in routes and dependencies are all found in one run", async () => {
  const { problems } = await check({
    "kwiscale.yaml": `${BASE["kwiscale.yaml"]}  /a: { handler: Nope, alias: nope }\n  /b: { handler: Home, middleware: [Absent] }\n  /c/{id}: UserPage\n  /d: Needy\n  /e/{room}: Live\n`,
    "templates/link.eta": '<%= url("nope") %>',
    "handlers/more.ts": `import { RequestHandler, WebSocketHandler, token } from "kwiscale";
export class Needy extends RequestHandler {
  static needs = [token("mailer")];
  get() {}
}
export class Live extends WebSocketHandler { onConnect(room: number) {} }`,
  });
  expect(problems.map(brief)).toEqual(
    [
      /^handlers\/more.ts:3:10 Needy needs mailer/,
      /^kwiscale.yaml:8:9 .*"Nope"/,
      /^kwiscale.yaml:9:37 .*"Absent"/,
      /^kwiscale.yaml:10:3 .*UserPage.get \(handlers\/base.ts:4:3\).*\(id: string\)/,
      /^kwiscale.yaml:12:3 .*Live.onConnect/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test.each([
  [{ "kwiscale.yaml": "debug: true\nsession:\n  secret: hunter2" }, /^kwiscale.yaml:3:3 session.secret/],
  [{ "handlers/bad.ts": "\nconst a = (;" }, /^handlers\/bad.ts:2:12 /],
  [{ "handlers/bad.ts": '\nimport "./absent.js";' }, /^handlers\/bad.ts:2:1 Cannot find module/],
  [
    { "setup.ts": '\nexport default () => { throw new Error("no database"); };' },
    /^setup.ts:2:\d+ no database/,
  ],
  [{ "templates/old.eta": Buffer.from("\né", "latin1") }, /^templates\/old.eta:2:1 .*UTF-8/],
])("a file that cannot be loaded: %#", async (files, expected) => {
  const { problems, code } = await check(files);
  expect([problems.map(brief), code]).toEqual([[expect.stringMatching(expected)], 1]);
  expect(JSON.stringify(problems)).not.toContain("hunter2");
});

test("for people it prints the line with a mark under it, whatever the encoding, with or without a tsconfig.json", async () => {
  const cwd = tempProject({
    ...BASE,
    "templates/a.eta": ENCODINGS["UTF-16LE"](`${DATA}<%= it.user.nmae %>\n`),
  });
  rmSync(join(cwd, "tsconfig.json"));
  expect((await kwiscale(["check"], { cwd })).stdout).toBe(
    "templates/a.eta:2:13: error: Property 'nmae' does not exist on type 'User'.\n  2 | <%= it.user.nmae %>\n    |             ^\n\n1 error.\n",
  );
});

test.each(["kwiscale.yaml.example", "examples/conduit/kwiscale.yaml"])(
  "%s has no problems",
  async (config) => {
    const env = { DATABASE: join(tempDir(), "db.sqlite") };
    expect(await kwiscale(["check", "--config", config], { cwd: ROOT, env })).toMatchObject({
      code: 0,
      stdout: "No problems.\n",
    });
  },
);

test("every template of the showcase declares its data", () => {
  const files = readdirSync(join(ROOT, "templates"), { recursive: true }).filter((name) =>
    name.endsWith(".eta"),
  );
  expect(
    files.filter((name) => !readFileSync(join(ROOT, "templates", name), "utf8").startsWith("<%/* @data")),
  ).toEqual([]);
});

test("HTML that is escaped again, and Go's syntax, are warnings", () =>
  expectPlanted(
    inTemplates([
      ['\n§<%= include("plain") %>', /Write <%~ include/],
      ['§<%= block("a") %><%= it.body %>', /Write <%~ block/],
      ["<p>§{{ .Name }} {{ name }} {{ a ? .5 : $b }} {{ a | b }}<%= '{{ .A }}' %>", /Go's template syntax/],
      ["§{{range .Items}}", /Go's template syntax/],
      ['§{{ static "a.css" }}', /Go's template syntax/],
    ]),
    "warning",
  ));

test("a verb must fit its route under a prefix that is a variable", async () => {
  const { problems } = await check({
    "setup.ts": `import { RequestHandler, type App } from "kwiscale";
import type { User } from "./models.js";
import { UserPage } from "./handlers/base.js";
class Wrong extends RequestHandler { get(id: User["name"]) {} }
class Right extends RequestHandler { get(id: number) {} }
export default (app: App) => {
  const api = app.group(String("/api"));
  api.addRoute("/a/{id:int}", Wrong);
  api.addRoute("/b/{id:int}", Right);
  api.addRoute("/c/{id}", UserPage);
};`,
  });
  expect(problems.map(brief)).toEqual([
    expect.stringMatching(/UserPage.get .*\(id: string\)/),
    expect.stringMatching(/^setup.ts:4:7 .*Wrong.get .*\(id: number\)/),
  ]);
});

test("only serving needs the secret", async () => {
  const yaml = `${BASE["kwiscale.yaml"]}session:\n  secret: \${NO_SECRET}\nlisten: \${NO_ADDRESS}`;
  const { problems, code, cwd } = await check({ "kwiscale.yaml": yaml });
  expect([problems, code]).toMatchObject([
    [{ severity: "warning", message: expect.stringMatching(/NO_ADDRESS/) }],
    0,
  ]);
  const results = await Promise.all(["routes", "openapi", "serve"].map((name) => kwiscale([name], { cwd })));
  expect(results).toMatchObject([
    { code: 0 },
    { code: 0 },
    { code: 1, stderr: expect.stringMatching(/NO_SECRET/) },
  ]);
});
