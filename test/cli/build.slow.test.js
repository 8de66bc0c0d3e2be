import { generateKeyPairSync } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { brotliDecompressSync, gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { SECRET } from "../support/app.js";
import { ROOT, tempProject, writeFiles } from "../support/files.js";
import { linkCommand } from "../support/command.js";
import { CLI, kwiscale, run, start, startServer } from "../support/programs.js";

const CSS = "p { color: teal }\n".repeat(100);
const APP = {
  "kwiscale.yaml": `# secret: an old one
handlers: web
staticDir: statics
template: { helpers: helpers.js }
context: { who: "\${WHO:-nobody}" }
routes: { /: Home, /fail: fail }
`,
  "helpers.js": "export const shout = (text) => text.toUpperCase();",
  "templates/home.eta": "<%= shout(it.who) %> <%= it.note %> <%= it.name %>",
  "statics/site.css": CSS,
  "statics/old.txt": "old",
  "statics/.env": "HIDDEN=1",
  "notes/note.txt": "noted",
  "web/pages/home.js": `import { readFileSync } from "node:fs";
import { RequestHandler } from "kwiscale";
export class Home extends RequestHandler {
  get() {
    const note = readFileSync(new URL("../../notes/note.txt", import.meta.url), "utf8");
    return this.render("home", { note, name: Home.name });
  }
}`,
  "web/fail.js": `import { RequestHandler } from "kwiscale";
export default class extends RequestHandler {
  get() {
    throw new Error(import.meta.dirname);
  }
}`,
};

function project(files = {}) {
  const dir = tempProject({ ...APP, ...files });
  rmSync(join(dir, "tsconfig.json"));
  return dir;
}

test("a build holds what the app reads, and a second one keeps what it did not write", async () => {
  const cwd = project({ "private.txt": "private" });
  symlinkSync(join(cwd, "private.txt"), join(cwd, "statics/link.txt"));
  const dist = join(cwd, "dist");
  const build = () => kwiscale(["build", "--include", "notes"], { cwd });
  expect(await build()).toMatchObject({ code: 0, stderr: "" });
  writeFiles(dist, { "data/app.sqlite": "rows", "statics/upload.txt": "theirs" });
  rmSync(join(cwd, "statics/old.txt"));
  expect(await build()).toMatchObject({ code: 0, stderr: "" });

  const read = (name) => readFileSync(join(dist, name));
  expect(String(read("data/app.sqlite"))).toBe("rows");
  expect(readdirSync(join(dist, "statics"))).toEqual([
    "site.css",
    "site.css.br",
    "site.css.gz",
    "upload.txt",
  ]);
  expect(String(brotliDecompressSync(read("statics/site.css.br")))).toBe(CSS);
  expect(String(gunzipSync(read("statics/site.css.gz")))).toBe(CSS);
  const timeOf = (name) => statSync(join(dist, "statics", name)).mtimeMs;
  expect(Math.min(timeOf("site.css.br"), timeOf("site.css.gz"))).toBeGreaterThanOrEqual(timeOf("site.css"));
  expect(String(read("kwiscale.yaml"))).not.toContain("an old one");

  for (const name of ["web", "notes", "templates", "helpers.js", "node_modules"])
    rmSync(join(cwd, name), { recursive: true });
  const server = await startServer([join(dist, "server.mjs"), "--listen", "127.0.0.1:0", "--workers", "2"], {
    env: { WHO: "you" },
  });
  expect(server.output).toContain("with 2 workers");
  expect(await (await fetch(server.url)).text()).toBe("YOU noted Home");
  expect((await fetch(`${server.url}/fail`)).status).toBe(500);
  await server.waitFor(/web\/fail\.js:4:11/);
  expect(server.output).toContain(`Error: ${join(dist, "web")}\n`);
  server.kill("SIGTERM");
  expect((await server.done).code).toBe(0);

  // The configuration was parsed ahead, but an edit on the server counts.
  writeFiles(dist, { "kwiscale.yaml": `${String(read("kwiscale.yaml"))}colour: red\n` });
  const edited = await run(process.execPath, [join(dist, "server.mjs")]);
  expect(edited).toMatchObject({ code: 1, stderr: expect.stringMatching(/yaml:7:1.*colour is not a known/) });

  const refused = await run(process.execPath, [join(dist, "server.mjs"), "--workers", "0"]);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("whole number") });
});

test("dev and check pass over a build, even where handlers are looked for", async () => {
  const cwd = tempProject({
    "kwiscale.yaml": "handlers: .\nroutes: { /: Home }",
    "home.js": `import { RequestHandler } from "kwiscale";
console.log("Loaded");
export class Home extends RequestHandler { get() { return "first"; } }`,
  });
  const dev = await startServer([CLI, "dev", "--listen", "127.0.0.1:0"], { cwd });
  await dev.waitFor(/Loaded/);
  writeFiles(cwd, {
    "dist/.kwiscale-build.json": '{ "files": [] }',
    "dist/app.mjs": "throw new Error('This was run.');",
    "dist/statics/wrong.ts": "export const count: number = 'one';",
    "right.d.ts": "export {};",
  });
  expect(await kwiscale(["check"], { cwd })).toMatchObject({ code: 0 });
  expect(await (await fetch(dev.url)).text()).toContain("first");
  expect(dev.output.match(/Loaded/g)).toHaveLength(1);
});

test("a build copies an included package whole, renews a stale copy and drops every comment", async () => {
  const cwd = project({
    "kwiscale.yaml": `handlers: web # was hunter2
staticDir: statics
routes: { /: Font }
context:
  color: "a #fff" # was hunter3
  text: |
    # A heading
`,
    ".env.example": `API_KEY=${SECRET}`,
    ".env.local": `PUBLIC_MAPS_KEY=${SECRET}`,
    "statics/maps.js": `"${SECRET}"; "-----BEGIN PRIVATE KEY-----";`,
    "templates/home.eta": "",
    "web/font.js": `import { RequestHandler } from "kwiscale";
import font from "fonts";
export class Font extends RequestHandler { get() { return { font }; } }`,
    "statics/site.css.gz": gzipSync("stale"),
  });
  const fonts = {
    "package.json": "{}",
    "index.js": 'module.exports = require("fs").readFileSync(__dirname + "/font.txt", "utf8");',
    "font.txt": "serif",
  };
  writeFiles(join(cwd, "node_modules/fonts"), fonts);
  expect(await kwiscale(["build", "--include", "node_modules/fonts"], { cwd })).toMatchObject({ code: 0 });
  const read = (name) => readFileSync(join(cwd, "dist", name));
  expect(String(gunzipSync(read("statics/site.css.gz")))).toBe(CSS);
  expect(String(read("kwiscale.yaml"))).toBe(
    'handlers: web\nstaticDir: statics\nroutes: { /: Font }\ncontext:\n  color: "a #fff"\n  text: |\n    # A heading\n',
  );

  rmSync(join(cwd, "node_modules"), { recursive: true });
  const server = await startServer([join(cwd, "dist/server.mjs"), "--listen", "127.0.0.1:0"]);
  expect(await (await fetch(server.url)).json()).toEqual({ font: "serif" });
});

test("an app and the framework share one copy of each package, and a start reads only those in use", async () => {
  const cwd = project({
    "kwiscale.yaml": "handlers: web\nroutes: { /: Safe }\ntemplate: { engine: nunjucks }",
    "templates/home.eta": "",
    "templates/safe.njk": "{{ html }}",
    "web/safe.js": `import { RequestHandler } from "kwiscale";
import * as auth from "kwiscale/auth";
import * as database from "kwiscale/database";
import * as testing from "kwiscale/testing";
import nunjucks from "nunjucks";
import old from "./old.cjs";
export class Safe extends RequestHandler {
  get() {
    this.header("x-names", [auth, database, testing].flatMap(Object.keys).join());
    this.header("x-same", String(old.Base === RequestHandler));
    return this.render("safe", { html: new nunjucks.runtime.SafeString("<b>") });
  }
}`,
    "web/old.cjs": 'exports.Base = require("kwiscale").RequestHandler;',
  });
  if (!existsSync(join(cwd, "node_modules/nunjucks")))
    symlinkSync(join(ROOT, "node_modules/nunjucks"), join(cwd, "node_modules/nunjucks"));
  expect(await kwiscale(["build"], { cwd })).toMatchObject({ code: 0, stderr: "" });
  for (const name of ["node_modules", "dist/_framework/js-yaml.cjs", "dist/_framework/pg.cjs"])
    rmSync(join(cwd, name), { recursive: true });

  const server = await startServer([join(cwd, "dist/server.mjs"), "--listen", "127.0.0.1:0"]);
  const reply = await fetch(server.url);
  expect(await reply.text()).toBe("<b>");
  expect(reply.headers.get("x-same")).toBe("true");
  const entries = await Promise.all([
    import("kwiscale/auth"),
    import("kwiscale/database"),
    import("kwiscale/testing"),
  ]);
  expect(reply.headers.get("x-names").split(",").sort()).toEqual(entries.flatMap(Object.keys).sort());
});

test("a build loads kwiscale/testing only when the app does, and bundles a folder named _framework", async () => {
  const cwd = project({
    "kwiscale.yaml": "handlers: web\nsetup: setup.js\nroutes: { /: Home }",
    "templates/home.eta": "",
    "_framework/query.js": 'export const query = "select 7 as n";',
    "setup.js": `import { token } from "kwiscale";
import { openDatabase, provideDatabase, sqlite } from "kwiscale/database";
import { query } from "./_framework/query.js";
const Db = token("Db");
export default function (app) {
  app.onStart(async () => {
    const db = await openDatabase(app, Db);
    console.log("Seeded", (await db.execute(query)).rows[0].n);
    console.log("Then", typeof (await import("kwiscale/testing")).testClient);
  });
  provideDatabase(app, Db, { driver: sqlite(import.meta.dirname + "/app.sqlite"), wrap: (client) => client });
}`,
  });
  expect(await kwiscale(["build"], { cwd })).toMatchObject({ code: 0, stderr: "" });
  const server = await startServer([join(cwd, "dist/server.mjs"), "--listen", "127.0.0.1:0"]);
  expect(server.output).toContain("Seeded 7\nThen function\n");
});

test("an included path that is missing is named", async () => {
  const { code, stderr } = await kwiscale(["build", "--include", "absent"], { cwd: project() });
  expect([code, stderr]).toEqual([1, expect.stringContaining("absent cannot be copied: there is no such")]);
});

const KEY = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
const withConfig = (line) => ({ "kwiscale.yaml": `${APP["kwiscale.yaml"]}${line}\n` });

test.each([
  ["a secret", withConfig(`session: { secret: ["\${NEW}", ${SECRET}] }`), /yaml:7.*session.secret.1 holds/],
  ["a secret as a default", withConfig(`session: { secret: "\${S:-${SECRET}}" }`), /session.secret holds/],
  ["a password in a URL", withConfig("rooms: { options: { url: 'redis://:pw@localhost' } }"), /url holds/],
  [
    "a secret of .env",
    { ".env": `API_KEY=${SECRET}`, "statics/a.js": `"${SECRET}"` },
    /API_KEY.*statics.a.js/,
  ],
  [
    "a key of .env.production",
    { ".env.production": `STRIPE_KEY=${SECRET}`, "statics/a.js": `"${SECRET}"` },
    /STRIPE_KEY in .env.production.*statics.a.js/,
  ],
  [
    "a key of app.env",
    { "app.env": `STRIPE_KEY=${SECRET}`, "statics/a.js": `"${SECRET}"` },
    /STRIPE_KEY in app.env.*statics.a.js/,
  ],
  ["a private key in a file", { "statics/key.pem": KEY }, /statics.key.pem holds a private key/],
  [
    "a private key in a module",
    { "web/key.js": `export const key = ${JSON.stringify(KEY)};` },
    /web.key.js holds a private key/,
  ],
  ["a failed check", { "templates/bad.eta": '<%= url("absent") %>' }, /absent.*nothing was built/s],
  ["another's dist/", { "dist/index.html": "mine" }, /dist was not made by kwiscale build/],
])("%s builds nothing", async (_name, files, message) => {
  const cwd = project(files);
  const { code, stderr } = await kwiscale(["build"], { cwd });
  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(stderr).not.toContain(SECRET);
  expect(existsSync(join(cwd, "dist")) ? readdirSync(join(cwd, "dist")) : []).toEqual(
    files["dist/index.html"] ? ["index.html"] : [],
  );
});

test("SIGTERM to npx stops the server", async () => {
  const cwd = project();
  linkCommand(cwd);
  const npx = start("npx", ["--offline", "--no", "--", "kwiscale", "serve", "--listen", "127.0.0.1:0"], {
    cwd,
  });
  const [, url] = await npx.waitFor(/Listening on (\S+)/);
  npx.kill("SIGTERM");
  await npx.done;
  await expect(fetch(url)).rejects.toThrow("fetch failed");
});

test("TypeScript is no peer, which npm would install in production too", () => {
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  expect({ ...dependencies, ...peerDependencies }).not.toHaveProperty("typescript");
});
