import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { join, resolve } from "node:path";
import { figure, interleave, printTable } from "../support/measure.js";
import { tempDir } from "../support/server.js";

const ROOT = resolve(import.meta.dirname, "../..");
const PAGES = 200;

const template = (n) => `<%/* @data { user: import("../models.js").User; page: number } */%>
<% layout("layout") %>
${`<h2><%= it.user.name %></h2>
<% for (const post of it.user.posts) { %>
  <a href="<%= url("page${(n + 1) % PAGES}", { id: post.id }) %>"><%= post.title.toUpperCase() %></a>
<% } %>
`.repeat(10)}`;

const handler = (n) => `import { RequestHandler } from "kwiscale";
export class Page${n} extends RequestHandler {
  get(id: number) { this.render("page${n}", { user: { name: "a", posts: [] }, page: id }); }
}`;

export default async function check() {
  const cwd = tempDir();
  cpSync(join(ROOT, "cli/stubs/app"), cwd, { recursive: true });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/kwiscale"));
  symlinkSync(join(ROOT, "node_modules/@types"), join(cwd, "node_modules/@types"));
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  writeFileSync(
    join(cwd, "models.ts"),
    "export interface User { name: string; posts: { id: number; title: string }[] }",
  );
  for (let n = 0; n < PAGES; n++) {
    writeFileSync(join(cwd, `templates/page${n}.eta`), template(n));
    writeFileSync(join(cwd, `handlers/page${n}.ts`), handler(n));
    appendFileSync(
      join(cwd, "kwiscale.yaml"),
      `  /page${n}/{id:int}: { handler: Page${n}, alias: page${n} }\n`,
    );
  }

  const commands = [
    [join(ROOT, "dist/cli/main.js"), "check", "--handlers", "handlers"],
    [join(ROOT, "node_modules/typescript/bin/tsc")],
  ];
  const time = (args) => {
    const start = performance.now();
    // Both use every core that they can, as they would for a user.
    execFileSync("taskset", ["-c", `0-${cpus().length - 1}`, process.execPath, ...args], {
      cwd,
      env: { ...process.env, SECRET: "s".repeat(32) },
    });
    return { seconds: (performance.now() - start) / 1000 };
  };
  const first = time(commands[0]);
  const [ours, tsc] = await interleave(commands, time, 5);
  printTable(
    "Seconds to check an app of 200 templates, each with a handler and a route",
    ["`kwiscale check`", "Its first run", "`tsc` alone"],
    [[ours, first, tsc].map(({ seconds }) => figure(seconds))],
  );
}
