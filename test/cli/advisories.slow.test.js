import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { format } from "prettier";
import { afterAll, beforeAll, expect, test } from "vitest";
import { isCovered } from "../../cli/advisories/ignore-rules.ts";
import { builtRelease } from "../compatibility/checkout.js";
import { ROOT, tempDir, tempProject, writeFiles } from "../support/files.js";
import { installLinks } from "../support/generated.js";
import { mailServer } from "../support/mail.js";
import { NEEDED, PRIVATE } from "../support/private-files.js";
import { CLI, kwiscale, need, run, startServer } from "../support/programs.js";

const LISTEN = ["--listen", "127.0.0.1:0"];
const OLD_PLACES = [".dockerignore:1", ".gitignore:3", "handlers/chat.ts:9", "mail.ts:35"];
const made = realpathSync(mkdtempSync(join(tmpdir(), "kwiscale-old-")));

beforeAll(() => {
  for (const [release, more] of Object.entries({ e96bee0: ["new auth"], "7df6737": [] })) {
    const cli = (line, cwd) =>
      execFileSync(process.execPath, [join(builtRelease(release), "dist/cli/main.js"), ...line.split(" ")], {
        cwd,
      });
    cli(`new app ${release} --framework 1.2.3`, made);
    for (const line of ["new handler chat --websocket", ...more]) cli(line, join(made, release));
  }
}, 600_000);

afterAll(() => rmSync(made, { recursive: true, force: true }));

/** An app from a release's own CLI, with the present package installed. */
function oldApp(release = "e96bee0") {
  const dir = join(tempDir(), "blog");
  cpSync(join(made, release), dir, { recursive: true });
  return installLinks(dir);
}

const read = (dir, name) => readFileSync(join(dir, name), "utf8");
const edit = (dir, name, from, to) => writeFiles(dir, { [name]: read(dir, name).replace(from, to) });
const placesIn = (output) =>
  Array.from(output.matchAll(/ WARN (\S+:\d+):\d+: /g), ([, place]) => place).sort((a, b) =>
    a.localeCompare(b),
  );

async function checked(cwd) {
  const { code, stdout } = await kwiscale(["check", "--json"], { cwd });
  expect(code, stdout).toBe(0);
  return JSON.parse(stdout).map(({ file, line }) => `${file}:${line}`);
}

/** Stops the server first, so that all its output has come. */
async function warnedAtStart(cwd, args = [CLI, "serve"]) {
  const server = await startServer([...args, ...LISTEN], { cwd });
  server.kill("SIGTERM");
  return placesIn((await server.done).stderr);
}

test(
  "check and each kind of start name the lines of an app from 0.2, once",
  { timeout: 180_000 },
  async () => {
    const cwd = oldApp();
    expect(await checked(cwd)).toEqual(OLD_PLACES);
    expect(await warnedAtStart(cwd)).toEqual(OLD_PLACES);
    expect(await warnedAtStart(cwd, [CLI, "dev"])).toEqual(OLD_PLACES);

    expect(await kwiscale(["build"], { cwd })).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("4 warnings"),
    });
    const moved = tempDir({ ".env": read(cwd, ".env") });
    cpSync(join(cwd, "dist"), moved, { recursive: true });
    expect(await warnedAtStart(moved, ["server.mjs"])).toEqual(OLD_PLACES);

    // Workers cannot share rooms in memory.
    edit(cwd, "kwiscale.yaml", /.*ChatHandler.*\n/, "");
    expect(await warnedAtStart(cwd, [CLI, "serve", "--workers", "2"])).toEqual(OLD_PLACES.toSpliced(2, 1));
  },
);

test("an app from 0.1 is warned too, and a generator completes its .gitignore", async () => {
  const cwd = oldApp("7df6737");
  expect(await checked(cwd)).toEqual([".gitignore:2", "handlers/chat.ts:9"]);
  expect((await kwiscale(["new", "auth"], { cwd })).stdout).toContain("Added to .gitignore: .env* *.env");
  expect(await warnedAtStart(cwd)).toEqual(["handlers/chat.ts:9"]);
});

test("the warnings outlast a formatter, and end with the manual's steps", async () => {
  const cwd = oldApp();
  const reformat = async () => {
    const style = {
      parser: "typescript",
      printWidth: 20,
      semi: false,
      singleQuote: true,
      useTabs: true,
      endOfLine: "crlf",
    };
    return Object.fromEntries(
      await Promise.all(
        ["mail.ts", "handlers/chat.ts"].map(async (name) => [name, await format(read(cwd, name), style)]),
      ),
    );
  };
  const before = { "mail.ts": read(cwd, "mail.ts"), "handlers/chat.ts": read(cwd, "handlers/chat.ts") };
  writeFiles(cwd, await reformat());
  expect(await warnedAtStart(cwd)).toHaveLength(4);

  writeFiles(cwd, before);
  const steps = read(ROOT, "docs/upgrading.md").matchAll(/^-( .*)\n\+(.*)/gm);
  for (const [, from, to] of steps)
    for (const name of Object.keys(before)) edit(cwd, name, from, `// ${from}\n${to}`);
  edit(cwd, "mail.ts", /^/, 'import { secureSmtpUrl } from "kwiscale/auth";\n');
  appendFileSync(join(cwd, ".gitignore"), ".env*\n*.env\n");
  appendFileSync(join(cwd, ".dockerignore"), "**/*.env\n");
  writeFiles(cwd, await reformat());
  expect(await checked(cwd)).toEqual([]);
  expect(await warnedAtStart(cwd)).toEqual([]);
});

test("an unchanged mail.ts does not give its password to a server that has no STARTTLS", async () => {
  const { seen, port } = await mailServer();
  const server = await startServer(
    ["--import", new URL("../support/local-names.js", import.meta.url).href, CLI, "serve", ...LISTEN],
    { cwd: oldApp(), env: { SMTP_URL: `smtp://otter:riverbank@mail.test:${port}` } },
  );
  const body = new URLSearchParams({ email: "otter@example.com", password: "down by the river" });
  for (const path of ["/sign-up", "/forgot-password"])
    await fetch(server.url + path, { method: "POST", body });
  await server.waitFor(/Error upgrading connection/);
  expect(seen).toEqual({ logins: [], mails: 0 });
});

test("a chat that someone has thought about gets no warning", async () => {
  const relay = (name, members = "") =>
    `export class ${name} extends WebSocketHandler { ${members} onJSON(message) { this.sendJSONToThisRoom(message); } }`;
  const cwd = tempProject({
    "kwiscale.yaml": `routes:
  /open: OpenHandler
  /a: { handler: RoutedHandler, middleware: [Guard] }
  /b: GuardedHandler
  /c: CheckedHandler
  /d: InitHandler
  /e: ByHand
  /f: PickyHandler
groups: [{ middleware: [Guard], routes: { /g: GroupedHandler } }]`,
    "handlers/chats.js": [
      'import { Middleware, WebSocketHandler } from "kwiscale"; import { z } from "zod";',
      relay("OpenHandler"),
      "export class Guard extends Middleware { handle() { return 403; } }",
      relay("RoutedHandler"),
      relay("GuardedHandler", "static middleware = [Guard];"),
      relay("CheckedHandler", "static schema = { message: z.string() };"),
      relay("InitHandler", "init() { return 403; }"),
      relay("ByHand"),
      relay("PickyHandler").replace("this.send", 'if (this.getSession("name")) this.send'),
      relay("GroupedHandler"),
    ].join("\n"),
  });
  expect(await warnedAtStart(cwd)).toEqual(["handlers/chats.js:2"]);
});

test("a second SQLite client is named if it may share a file and a process with sqlite()", async () => {
  const cwd = oldApp();
  const libsql = 'import { createClient } from "@libsql/client";';
  const drizzle = 'import { drizzle } from "drizzle-orm/libsql";';
  const unsafe = [
    [libsql, 'createClient({ url: "file:data/app.sqlite" })'],
    [libsql, "createClient({ url: `file:${process.env.DATABASE}` })"],
    [libsql, "createClient({ url: process.env.DATABASE! })"],
    ['import { createClient as open } from "@libsql/client/node";', "open({ url: String(process.argv[2]) })"],
    ['import * as sql from "@libsql/client";', 'sql.createClient({ url: "file:app.sqlite" })'],
    ['const { createClient } = await import("@libsql/client");', 'createClient({ url: "file:app.sqlite" })'],
    [drizzle, 'drizzle("file:data/app.sqlite")'],
    [`${drizzle} const url = "file:data/app.sqlite";`, "drizzle(url)"],
    [drizzle, 'drizzle({ connection: { url: "file:data/app.sqlite" } })'],
  ];
  const safe = [
    [libsql, 'createClient({ url: "libsql://blog.example" })'],
    [`${libsql} const url = "https://blog.example";`, "createClient({ url })"],
    [libsql, "createClient({ url: process.env.REMOTE!, authToken: process.env.TOKEN })"],
    [libsql, 'createClient({ url: ":memory:" })'],
    [libsql, 'createClient({ url: "file:cache.db" })'],
    [libsql, '"createClient({})" /* createClient({}) */'],
    ['import { createClient } from "@libsql/client/web";', "createClient({ url: process.env.REMOTE! })"],
    ["const createClient = () => {};", "createClient()"],
  ];
  const modules = (prefix, cases) =>
    cases.map(([head, call], index) => [
      `jobs/${prefix}${index}.ts`,
      `${head}\nexport const run = (): unknown => ${call};`,
    ]);
  const jobs = [...modules("unsafe", unsafe), ...modules("safe", safe)];
  const vacuum = `${libsql}\nawait createClient({ url: "file:data/app.sqlite" }).execute("vacuum");`;
  writeFiles(cwd, {
    ...Object.fromEntries(jobs),
    "handlers/jobs.ts": jobs.map(([name]) => `import "../${name.replace(".ts", ".js")}";`).join("\n"),
    "scripts/alone.ts": vacuum,
    "scripts/with-app.ts": `import { App } from "kwiscale"; await App.fromConfigFile(); ${vacuum}`,
  });
  const inJobs = modules("unsafe", unsafe).map(([name]) => `${name}:2`);
  const added = (places) => places.filter((place) => !OLD_PLACES.includes(place));
  expect(added(await warnedAtStart(cwd))).toEqual(inJobs);
  expect(added(await checked(cwd))).toEqual([...inJobs, "scripts/with-app.ts:2"]);
});

test("ignore files are held to the keys and databases that are there, and to the repository's rules", async () => {
  const cwd = oldApp("7df6737");
  writeFiles(cwd, {
    "../.git/HEAD": "",
    "../.gitignore": ".env.*\n/blog/*.env\n",
    "cert.pem": "CERTIFICATE",
  });
  expect(await warnedAtStart(cwd)).toEqual(["handlers/chat.ts:9"]);

  writeFiles(cwd, { "key.pem": "PRIVATE KEY", "old.db": "", "old.db-wal": "", "words.db": "" });
  appendFileSync(join(cwd, ".gitignore"), "!words.db\n[\n");
  expect((await kwiscale(["check"], { cwd })).stdout).toContain("each of these: key.pem old.db*\n");
});

test("rules are read as git reads them", async (context) => {
  const paths = [...PRIVATE, ...NEEDED];
  const cwd = tempDir();
  const git = (...args) => run(need(context, "git"), ["-c", "core.excludesFile=", ...args], { cwd });
  await git("init");
  const rules =
    ".env .env/ /.env* *.env **/*.env data data/ /data/* data/** db/*.db app.sqlite-??? *.[dp][be]* #.env *";
  for (const rule of rules.split(" ")) {
    writeFiles(cwd, { ".gitignore": rule });
    const ignored = (await git("check-ignore", ...paths)).stdout.split("\n").filter(Boolean);
    expect(
      paths.filter((path) => isCovered(path, [rule], true)),
      rule,
    ).toEqual(ignored);
  }
});

test.each(["kwiscale.yaml.example", "examples/conduit/kwiscale.yaml"])(
  "%s gets no warning",
  async (config) => {
    const env = { DATABASE: join(tempDir(), "app.sqlite") };
    const { stdout } = await kwiscale(["check", "--config", join(ROOT, config)], { cwd: tempDir(), env });
    expect(stdout).toBe("No problems.\n");
  },
);
