import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { beforeAll, expect, test } from "vitest";
import { ROOT, tempDir } from "../support/files.js";
import { need, run, startServer } from "../support/programs.js";
import { builtRelease } from "./checkout.js";

// An app that a release generated and served gets the present build, and no edit.

const CLI = "node_modules/kwiscale/dist/cli/main.js";
const PACKAGE = "@photostructure/sqlite";
const ENV = { PORT: "0", NODE_PATH: undefined };
const PEOPLE = [
  { email: "ada@example.com", password: "down by the river" },
  { email: "zoe@example.com", password: "crème brûlée à 🦦" },
];

const versionNumber = (text) => text.split(".").reduce((sum, part) => sum * 1000 + Number(part), 0);
const FIXED = versionNumber("3.51.3");
const OF_NODE = versionNumber(process.versions.sqlite ?? "0");
const OF_PACKAGE = versionNumber(new DatabaseSync(":memory:").prepare("select sqlite_version() v").get().v);

let released;
beforeAll(() => void (released = builtRelease("e96bee0")), 300_000);

test.for([
  ["only libsql", []],
  [PACKAGE, [PACKAGE]],
])("an app of e96bee0 keeps all it has, with %s", { timeout: 300_000 }, async ([, added], context) => {
  const shell = need(context, "sqlite3");
  const dump = (data) => String(execFileSync(shell, [join(data, "app.sqlite"), ".dump"]));
  const app = await generate();
  const past = await useAndKill(app);
  const copyOfData = () => {
    const data = tempDir();
    cpSync(join(app, "data"), data, { recursive: true });
    return data;
  };
  const before = dump(copyOfData());
  expect(before.match(/^INSERT INTO kwiscale_migrations /gm)).toHaveLength(2);

  install(app, ROOT, added);
  const resolve = ["--eval", `require("module").createRequire(path.resolve("${CLI}")).resolve("${PACKAGE}")`];
  expect((await run(process.execPath, resolve, { cwd: app, env: ENV })).code).toBe(added.length > 0 ? 0 : 1);
  await kwiscale(app, "check");
  await kwiscale(app, "build");
  // Away from the project, it has only what the build put in it.
  const built = join(tempDir(), "dist");
  renameSync(join(app, "dist"), built);
  const SECRET = /^SECRET=(.*)/m.exec(readFileSync(join(app, ".env"), "utf8"))[1];

  for (const [args, cwd] of [
    [[CLI, "serve"], app],
    [["server.mjs"], built],
  ]) {
    const data = copyOfData();
    const env = { ...ENV, SECRET, DATABASE: join(data, "app.sqlite"), UPLOADS: join(data, "uploads") };
    const server = await startServer(args, { cwd, env });
    await expectPast(server, past);
    expect(dump(data)).toBe(before);
    await expectWrites(server, past);
    await stop(server);

    expect(String(execFileSync(shell, [env.DATABASE, "pragma integrity_check"]))).toBe("ok\n");
    const images = past.posts.filter(({ image }) => image);
    expect(readdirSync(env.UPLOADS)).toHaveLength(images.length);
    // The header names the version of SQLite that last made the file grow.
    const writer = readFileSync(env.DATABASE).readUInt32BE(96);
    const isOnLibsql = OF_NODE < FIXED && added.length === 0;
    if (isOnLibsql) expect(writer).toBeLessThan(FIXED);
    else expect(writer).toBe(OF_NODE < FIXED ? OF_PACKAGE : OF_NODE);
    expect(server.output.includes(`npm install ${PACKAGE}`), server.output).toBe(isOnLibsql);
  }

  await kwiscale(app, "new resource note title:string photo:image");
  install(app, ROOT, added);
  await kwiscale(app, "check");
  const server = await startServer([CLI, "serve"], { cwd: app, env: ENV });
  const note = await send(server, "/notes/new", past.cookies[0], { title: "New", photo: gif("note") });
  expect(note.headers.get("location")).toBe("/notes/1");
  expect(await imageOn(server, "/notes/1")).toEqual(gif("note"));
  await expectPast(server, past);
});

async function generate() {
  const parent = tempDir();
  const app = join(parent, "blog");
  const cli = join(released, "dist/cli/main.js");
  await kwiscale(parent, "new app blog", cli);
  await kwiscale(app, "new auth", cli);
  await kwiscale(app, "new resource post title:string body:text cover:image", cli);
  install(app, released, []);
  return app;
}

/** Stands in for `npm install`. The framework is a copy, since a link would see every package of its checkout. */
function install(app, checkout, added) {
  const manifestOf = (dir) => JSON.parse(readFileSync(join(dir, "package.json"), "utf8"));
  const modules = join(app, "node_modules");
  rmSync(modules, { recursive: true, force: true });
  for (const name of ["dist", "package.json", "README.md", "LICENSE"])
    cpSync(join(checkout, name), join(modules, "kwiscale", name), { recursive: true });
  const { dependencies, devDependencies } = manifestOf(app);
  const { kwiscale: _, ...wanted } = {
    ...manifestOf(checkout).dependencies,
    ...dependencies,
    ...devDependencies,
  };
  for (const name of new Set([...Object.keys(wanted), ...added])) {
    mkdirSync(dirname(join(modules, name)), { recursive: true });
    symlinkSync(join(checkout, "node_modules", name), join(modules, name));
  }
}

async function useAndKill(app) {
  const server = await startServer([CLI, "serve"], { cwd: app, env: ENV });
  const cookies = [];
  for (const person of PEOPLE) cookies.push(cookieOf(await send(server, "/sign-up", "", person)));
  const posts = [
    { owner: 0, title: "Otters", body: "They hold hands.", image: gif("otters") },
    { owner: 1, title: "Café 🦦", body: "Ünïcödé\nin two lines" },
    { owner: 1, title: "Long", body: "word ".repeat(1900).trim(), image: gif("long".repeat(50_000)) },
  ];
  for (const { owner, title, body, image } of posts)
    expect((await send(server, "/posts/new", cookies[owner], { title, body, cover: image })).status).toBe(
      303,
    );
  await send(server, "/forgot-password", "", { email: PEOPLE[1].email });
  const [, resetLink] = await server.waitFor(/(\/reset-password\?token=\S+)\n/);
  server.kill("SIGKILL");
  await server.done;

  const holdsRows = (file) => readFileSync(join(app, "data", file)).includes("They hold hands.");
  expect([holdsRows("app.sqlite"), holdsRows("app.sqlite-wal")]).toEqual([false, true]);
  return { cookies, posts, resetLink };
}

async function expectPast(server, { cookies, posts }) {
  for (const [index, { owner, title, body, image }] of posts.entries()) {
    const path = `/posts/${index + 1}`;
    const page = await (await send(server, path)).text();
    expect(page).toContain(title);
    expect(page).toContain(body);
    expect(await imageOn(server, path)).toEqual(image);
    expect((await send(server, `${path}/edit`, cookies[owner])).status).toBe(200);
    expect((await send(server, `${path}/edit`, cookies[1 - owner])).status).toBe(403);
  }
  for (const person of PEOPLE) {
    const cookie = cookieOf(await send(server, "/sign-in", "", person));
    expect(await (await send(server, "/change-password", cookie)).text()).toContain(person.email);
  }
  expect((await send(server, "/sign-in", "", { ...PEOPLE[0], password: "up the hill" })).status).toBe(400);
}

async function expectWrites(server, { cookies, resetLink }) {
  const edit = { title: "Edited", body: "long ".repeat(1900), cover: gif("edited") };
  expect((await send(server, "/posts/1/edit", cookies[0], edit)).status).toBe(303);
  expect(await imageOn(server, "/posts/1")).toEqual(edit.cover);
  const created = await send(server, "/posts/new", cookies[1], { title: "After", body: edit.body });
  expect(created.headers.get("location")).toBe("/posts/4");

  const password = "a password after the upgrade";
  expect((await send(server, resetLink, "", { password })).status).toBe(303);
  expect((await send(server, "/sign-in", "", { ...PEOPLE[1], password })).status).toBe(303);
  expect((await send(server, resetLink)).status).toBe(400);
  expect((await send(server, "/posts/2/edit", cookies[1])).headers.get("location")).toMatch(/^\/sign-in/);
}

async function kwiscale(cwd, command, cli = CLI) {
  const { code, stdout, stderr } = await run(process.execPath, [cli, ...command.split(" ")], {
    cwd,
    env: ENV,
  });
  expect(code, stdout + stderr).toBe(0);
}

async function stop(server) {
  server.kill("SIGTERM");
  expect((await server.done).code, server.output).toBe(0);
}

function gif(text) {
  return { bytes: `GIF89a ${text}` };
}

/** A GET, or with fields a POST. */
function send({ url }, path, cookie = "", fields) {
  const body = fields && new FormData();
  for (const [name, value] of Object.entries(fields ?? {})) {
    if (value?.bytes) body.set(name, new Blob([value.bytes]), "image.gif");
    else if (value) body.set(name, value);
  }
  // No connection is kept, since a server may close an idle one just as it is used again.
  const headers = { cookie, connection: "close" };
  return fetch(url + path, { method: body ? "POST" : "GET", body, headers, redirect: "manual" });
}

function cookieOf(response) {
  expect(response.status).toBe(303);
  const pairs = response.headers.getSetCookie().map((header) => header.split(";")[0]);
  return pairs.join("; ");
}

async function imageOn(server, path) {
  const source = /<img src="([^"]+)"/.exec(await (await send(server, path)).text())?.[1];
  return source && { bytes: await (await send(server, source)).text() };
}
