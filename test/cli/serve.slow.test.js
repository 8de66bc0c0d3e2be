import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SECRET, sleep, text } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { tempProject, writeFiles } from "../support/files.js";
import { liveClient } from "../support/live-client.js";
import { startRedis } from "../support/redis.js";
import { CLI, kwiscale, startServer } from "../support/programs.js";

const home = (body) => `import { RequestHandler, WebSocketHandler } from "kwiscale";
enum Kind { Page }
export class Home extends RequestHandler { get(): unknown { ${body} } post() { this.setSession("a", Kind.Page); } }
export class Live extends WebSocketHandler {}`;
const project = (yaml, files) =>
  tempProject({
    "kwiscale.yaml": `listen: 127.0.0.1:0\nroutes:\n  /: Home\n${yaml}`,
    "handlers/home.ts": home("return [process.pid, process.env.NOTE];"),
    ...files,
  });

/** On a connection of its own, so that the next worker takes it. */
const ask = (url) =>
  new Promise((resolve) =>
    request(url, { agent: false }, (response) => response.on("data", (data) => resolve(JSON.parse(data)[0])))
      .on("error", () => resolve())
      .end(),
  );

test.each(["module", "commonjs"])(
  "serve runs TypeScript in a %s project, with its .env, and exits on SIGINT",
  async (type) => {
    const cwd = project("setup: setup.ts", {
      ".env": "NOTE=hello",
      "package.json": JSON.stringify({ type }),
      "setup.ts": "export default (): unknown => setInterval(() => {}, 1000);",
    });
    const server = await startServer([CLI, "serve"], { cwd: join(cwd, "handlers") });
    expect(await text(fetch(server.url))).toBe(`[${server.pid},"hello"]`);
    server.kill("SIGINT");
    expect(await server.done).toMatchObject({ code: 0, stderr: "" });
  },
);

test("routes and openapi print only their own output", async () => {
  const setup =
    'export default (app) => { console.log("noise"); app.use(function tag(q, s, next) { next(); }); };';
  const cwd = project("  /live: { handler: Live, alias: live }\nsetup: setup.js", { "setup.js": setup });
  expect((await kwiscale(["routes"], { cwd })).stdout).toBe(
    "PATH   NAME  HANDLER  VERBS      MIDDLEWARE\n/      Home  Home     GET, POST  tag\n/live  live  Live     WS         tag\n",
  );
  expect(Object.keys(JSON.parse((await kwiscale(["openapi"], { cwd })).stdout).paths)).toEqual(["/"]);
});

test("workers share the port, a dead one is replaced, and all stop together", async () => {
  const server = await startServer([CLI, "serve", "--workers", "2"], {
    cwd: project(`session: { secret: ${SECRET} }`),
  });
  const pids = async () =>
    [...new Set([await ask(server.url), await ask(server.url), await ask(server.url)])].filter(Boolean);
  const [first, second] = await pids();
  expect(second).toBeDefined();
  process.kill(first, "SIGKILL");
  await server.waitFor(/being replaced/);
  await expect.poll(async () => (await pids()).length).toBe(2);
  server.kill("SIGTERM");
  expect((await server.done).code).toBe(0);
  expect(() => process.kill(second, 0)).toThrow("ESRCH");
});

test.for(["memory", "redis"])("workers count a limiter named in YAML in %s", async (engine, context) => {
  const options = engine === "redis" ? `{ url: "${(await startRedis(context)).url}" }` : "{}";
  const yaml = `  /few: { handler: Few, middleware: [Limit] }\nrateLimit: { engine: ${engine}, options: ${options} }`;
  const cwd = project(yaml, {
    "handlers/few.ts": `import { rateLimit, RequestHandler } from "kwiscale";
      export const Limit = rateLimit({ limit: 2, per: "1m" });
      export class Few extends RequestHandler { get() { return "ok"; } }`,
  });
  const server = await startServer([CLI, "serve", "--workers", "2"], { cwd });
  let served = 0;
  for (let sent = 0; sent < 12; sent++)
    if ((await fetch(`${server.url}/few`, { headers: { connection: "close" } })).ok) served++;
  server.kill("SIGTERM");
  const { stdout, stderr } = await server.done;
  const warnings = (stdout + stderr).split("counts its own rate limits").length - 1;
  expect([served, warnings]).toEqual(engine === "redis" ? [2, 0] : [4, 1]);
});

test("with Redis, sockets on different workers share a room", async (context) => {
  const store = `{ engine: redis, options: { url: "${(await startRedis(context)).url}" } }`;
  const cwd = project(`  /live: Live\nrooms: ${store}`, {
    "handlers/home.ts": home("").replace(
      "WebSocketHandler {}",
      "WebSocketHandler { onConnect() { this.track(process.pid); } }",
    ),
  });
  const { url } = await startServer([CLI, "serve", "--workers", "2"], { cwd });
  const clients = [await liveClient(`${url}/live`), await liveClient(`${url}/live`)];
  await expect.poll(() => clients.map(({ members }) => new Set(members).size)).toEqual([2, 2]);
});

test.each([
  [`session: { engine: memory, secret: ${SECRET} }`, /own sessions/],
  ["  /live: Live", /own rooms/],
  ["session: {}", /no secret.*--workers/],
])("workers refuse %j", async (yaml, message) => {
  const { code, stderr } = await kwiscale(["serve", "--workers", "2"], { cwd: project(yaml) });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^kwiscale: .*\n$/)]);
  expect(stderr).toMatch(message);
});

test("dev restarts once for two quick saves, shows a broken file, and recovers", async () => {
  const cwd = project("", { "handlers/home.ts": home("return 'one';") });
  const server = await startServer([CLI, "dev"], { cwd });
  const expectPage = (pattern) => expect.poll(() => text(fetch(server.url)).catch(String)).toMatch(pattern);

  writeFiles(cwd, { "handlers/home.ts": home("return 'two';") });
  await sleep(20);
  writeFiles(cwd, { "handlers/home.ts": home("return 'three';"), "data.sqlite": "" });
  await expectPage(/^three$/);
  await sleep(500);
  expect(server.output).toMatch(/^Listening on \S+\nRestarting\nListening on \S+\n$/);

  writeFiles(cwd, { "handlers/home.ts": home("return (;") });
  await expectPage(/cannot start.*home.ts:3/s);
  writeFiles(cwd, { "handlers/home.ts": home("process.exit(3);") });
  await expectPage(/The app stopped/);
  writeFiles(cwd, { "kwiscale.yaml": "debgu: true" });
  await expectPage(/debgu is not a known key/);
  writeFiles(cwd, {
    "kwiscale.yaml": "listen: 127.0.0.1:0\nroutes: { /: { handler: Other, alias: mended } }",
    "handlers/new/other.ts": home("return 'four';").replace("Home", "Other"),
  });
  await expectPage(/^four$/);
  expect(readFileSync(join(cwd, "kwiscale-env.d.ts"), "utf8")).toContain('"mended"');
  server.kill("SIGINT");
  expect([(await server.done).code, server.output.includes("in use")]).toEqual([0, false]);
});

test("dev restarts for a migration once it is written, and not for other SQL", async () => {
  const cwd = project("");
  const server = await startServer([CLI, "dev"], { cwd });
  writeFiles(cwd, { "migrations/0001_create_notes.sql": "", "backup.sql": "select 1;" });
  await sleep(500);
  expect(server.output).not.toContain("Restarting");
  writeFiles(cwd, { "migrations/0001_create_notes.sql": "create table notes (id integer);" });
  await expect.poll(() => server.output).toMatch(/Restarting\nListening on/);
});

test("dev reloads the browser for a template, a style and code", async (context) => {
  const page = await (await startBrowser(context))();
  const template = (word) =>
    `<link rel="stylesheet" href="<%= staticUrl("a.css") %>"><h1>${word} <%= it.n %></h1>`;
  const cwd = project("staticDir: statics", {
    "handlers/home.ts": home("return this.render('page', { n: 1 });"),
    "templates/page.eta": template("old"),
    "statics/a.css": "",
  });
  await page.goto((await startServer([CLI, "dev"], { cwd })).url);
  const expectHeading = (expected) =>
    expect
      .poll(() => page.$eval("h1", (h1) => `${h1.textContent} ${getComputedStyle(h1).color}`).catch(String))
      .toMatch(expected);

  writeFiles(cwd, { "templates/page.eta": template("new"), "templates/added.eta": "" });
  await expectHeading("new 1");
  expect(readFileSync(join(cwd, "kwiscale-env.d.ts"), "utf8")).toContain('"added"');
  writeFiles(cwd, { "statics/a.css": "h1 { color: red }" });
  await expectHeading("rgb(255, 0, 0)");
  writeFiles(cwd, { "handlers/home.ts": home("(") });
  await expectHeading("cannot start");
  writeFiles(cwd, { "handlers/home.ts": home("return this.render('page', { n: 2 });") });
  await expectHeading("new 2");
});

test("dev restarts when a linked package changes, or one that it links in turn", async () => {
  const manifest = (dependencies) => JSON.stringify({ type: "module", main: "index.js", dependencies });
  const root = tempProject({
    "app/package.json": manifest({ outer: "*" }),
    "app/kwiscale.yaml": "listen: 127.0.0.1:0\nroutes: { /: Home }",
    "app/handlers/home.ts": `import { word } from "outer";\n${home("return word;")}`,
    "outer/package.json": manifest({ inner: "*" }),
    "outer/index.js": 'export * from "inner";',
    "inner/package.json": manifest(),
    "inner/index.js": 'export const word = "old";',
  });
  for (const [from, to] of [
    ["app", "outer"],
    ["outer", "inner"],
  ]) {
    mkdirSync(join(root, from, "node_modules"));
    symlinkSync(join(root, to), join(root, from, "node_modules", to));
  }
  const { url } = await startServer([CLI, "dev"], { cwd: join(root, "app") });
  expect(await text(fetch(url))).toBe("old");
  writeFiles(root, { "inner/index.js": 'export const word = "new";' });
  await expect.poll(() => text(fetch(url)).catch(String)).toBe("new");
});
