import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempProject } from "../support/files.js";
import { CLI, kwiscale, startServer } from "../support/programs.js";

const YAML = `listen: "127.0.0.1:0"
setup: [first.js, second.js]
routes: { /: Page }
groups:
  - prefix: /admin/{org:int}
    middleware: [Deny]
    routes:
      /: { handler: Page, alias: admin } # the prefix itself
  - prefix: /open
`;
const FILES = {
  "first.js": "export default (app) => void (app.context.order = [1]);",
  "second.js": "export default (app) => void app.context.order.push(2);",
  "handlers/pages.js": `import { Middleware, RequestHandler } from "kwiscale";
export class Deny extends Middleware { handle() { if (!this.query.has("in")) return 403; } }
export class Page extends RequestHandler { get(...params) { return [params, this.app.context.order]; } }`,
};

test("a group has a prefix and middleware, new handler adds to it, and setup modules run in order", async () => {
  const cwd = tempProject({ ...FILES, "kwiscale.yaml": YAML });
  for (const args of [
    ["users", "/admin/{org:int}/users"],
    ["news", "/open/news"],
    ["other", "/opening"],
  ])
    expect(await kwiscale(["new", "handler", ...args], { cwd })).toMatchObject({ code: 0, stderr: "" });
  expect((await kwiscale(["new", "handler", "again", "/open/news"], { cwd })).stderr).toContain("already");
  expect(readFileSync(join(cwd, "kwiscale.yaml"), "utf8")).toContain(
    "# the prefix itself\n      /users: { handler: UsersHandler }\n",
  );

  const { url } = await startServer([CLI, "serve"], { cwd });
  const paths = ["/admin/7", "/admin/7/users", "/admin/7/users?in", "/open/news", "/opening"];
  expect(await Promise.all(paths.map(async (path) => (await fetch(url + path)).status))).toEqual([
    403, 403, 200, 200, 200,
  ]);
  expect(await (await fetch(`${url}/admin/7?in`)).json()).toEqual([[7], [1, 2]]);
});

test("check finds a group's missing middleware at its line", async () => {
  const cwd = tempProject({ ...FILES, "kwiscale.yaml": YAML.replace("[Deny]", "[Denny]") });
  expect(JSON.parse((await kwiscale(["check", "--json"], { cwd })).stdout)).toMatchObject([
    { line: 6, message: expect.stringContaining('Did you mean "Deny"') },
  ]);
});
