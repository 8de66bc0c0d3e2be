import { readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { load } from "js-yaml";
import { expect, test } from "vitest";
import { withRoute } from "../../cli/codegen/edit-yaml.js";
import { json, text } from "../support/app.js";
import { ENCODINGS, linkPackages, tempDir, tempProject } from "../support/files.js";
import { CLI, kwiscale, need, run, startServer } from "../support/programs.js";

const snapshot = (dir) =>
  readdirSync(dir)
    .filter((name) => name !== "node_modules")
    .map((name) => [
      name,
      statSync(join(dir, name)).isDirectory()
        ? snapshot(join(dir, name))
        : readFileSync(join(dir, name), "latin1"),
    ]);

test("a new app, with handlers of each kind, passes its check and serves from another folder", async () => {
  const parent = tempDir();
  const env = { KWISCALE_PROJECT: "Mon café", KWISCALE_HANDLERS: "src/web" };
  const cli = async (...args) =>
    expect(await kwiscale(args, { cwd: parent, env })).toMatchObject({ code: 0, stderr: "" });
  await cli("new", "app", "--framework", "1.2.3");
  const dir = linkPackages(join(parent, "Mon café"));
  expect(JSON.parse(readFileSync(join(dir, "package.json"), "utf8"))).toMatchObject({
    name: "mon-cafe",
    dependencies: { kwiscale: "1.2.3" },
  });
  expect([readFileSync(join(dir, ".env"), "utf8"), readFileSync(join(dir, ".gitignore"), "utf8")]).toEqual([
    expect.stringMatching(/^SECRET=\w{64}\n$/),
    expect.stringContaining(".env"),
  ]);

  await cli("new", "handler", "blog-post", "/post/{id:int}{/:class}", "post", "--template");
  await cli("new", "handler", "chat", "/chat/:room", "--websocket");
  await cli("new", "handler", "request");
  await cli("new", "handler", "odd", `/o'd"d #\\: $\\{x\\}/{on:bool}`, 'a: "b" ${HOME} #');
  await cli("check");
  expect(readFileSync(join(dir, "src/web/blog-post.ts"), "utf8")).toContain(
    "get(id: number, param2?: string)",
  );
  const routes = JSON.parse((await kwiscale(["routes", "--json", "--project", dir])).stdout);
  expect(routes.map(({ name, verbs }) => `${name} ${verbs}`)).toEqual([
    "home GET,POST",
    "post GET",
    "ChatHandler WS",
    "RequestHandler GET",
    'a: "b" ${HOME} # GET',
  ]);

  const { url } = await startServer(
    [CLI, "serve", "--config", join(dir, "kwiscale.yaml"), "--listen", "127.0.0.1:0"],
    { cwd: tempDir() },
  );
  expect(await text(fetch(`${url}/post/7`))).toMatch(/Mon café.*id: 7/s);
  expect(await json(fetch(`${url}/${encodeURIComponent(`o'd"d #: \${x}`)}/yes`))).toEqual({ on: true });
  expect([
    (await fetch(`${url}/statics/site.css`)).status,
    (await fetch(url, { method: "PUT" })).status,
  ]).toEqual([200, 405]);
});

test.each([
  [["new", "app", "."], /not an empty folder/],
  [["new", "app", "a;b"], /cannot name an app/],
  [["new", "app", "x", "--handlers", "../out"], /inside the app/],
  [["new", "handler", "../x"], /cannot name a handler/],
  [["new", "handler", "a\nb"], /cannot name a handler/],
  [["new", "handler", "home"], /exists already/],
  [["new", "handler", "taken"], /taken.ts exists already/],
  [["new", "handler", "page", "--template"], /page.eta exists already/],
  [["new", "handler", "x", "no-slash"], /must start with/],
  [["new", "handler", "x", "/{id:(}"], /not valid/],
  [["new", "handler", "x", "/u/{other}"], /same pattern/],
  [["new", "handler", "x", "/x", "home"], /belongs to/],
  [["new", "handler", "x", "--websocket", "--template"], /cannot be used with/],
  [["new", "handler", "x", "--handlers", "kwiscale.yaml/below"], /ENOTDIR|EEXIST/],
  [["new", "handler"], /missing required argument/],
  [["serve", "--lisen", "1"], /unknown option.*--listen/],
  [["serve", "--workers", "0"], /whole number/],
  [["serve", "--config", "absent.yaml"], /does not exist/],
  [["dev", "--listen", "x"], /must be a port/],
  [["frobnicate"], /unknown command/],
])("%j gets one line, and changes nothing", async (args, message) => {
  const cwd = tempDir({
    "kwiscale.yaml": "routes:\n  /u/:id: { handler: HomeHandler, alias: home }\n",
    "handlers/other.ts": "export class HomeHandler {}",
    "handlers/taken.ts": "",
    "templates/page.eta": "",
  });
  const before = snapshot(cwd);
  const { code, stderr } = await kwiscale(args, { cwd });
  expect([code, stderr, snapshot(cwd)]).toEqual([1, expect.stringMatching(/^kwiscale: .*\n$/), before]);
  expect(stderr).toMatch(message);
});

test("a write that fails halfway is undone", async () => {
  const cwd = tempDir({ "kwiscale.yaml": "" });
  symlinkSync(join(cwd, "nowhere"), join(cwd, "templates"));
  expect([(await kwiscale(["new", "handler", "x", "--template"], { cwd })).code, readdirSync(cwd)]).toEqual([
    1,
    ["kwiscale.yaml", "templates"],
  ]);
});

const ADDED = "/new: { handler: New }";
test.each([
  ["", `routes:\n  ${ADDED}\n`],
  ["debug: true # why", `debug: true # why\nroutes:\n  ${ADDED}\n`],
  ["Routes: # none yet\ndebug: true\n", `Routes: # none yet\n  ${ADDED}\ndebug: true\n`],
  ["routes: {} # none\n", `routes: # none\n  ${ADDED}\n`],
  ["routes: { /a: { handler: A } }\n", `routes: { /a: { handler: A }, ${ADDED} }\n`],
  [
    "routes:\n    # first\n    /a:\n        handler: A # note\n\n# about debug\ndebug: true",
    `routes:\n    # first\n    /a:\n        handler: A # note\n    ${ADDED}\n\n# about debug\ndebug: true`,
  ],
  [
    "routes:\n  /a: {\n    handler: A\n    }\n...\n",
    `routes:\n  /a: {\n    handler: A\n    }\n  ${ADDED}\n...\n`,
  ],
])("a route is added to %j, and all else stays", (before, after) => {
  for (const encode of [String, ...(before.includes("\n") ? Object.values(ENCODINGS) : [])]) {
    const file = join(tempDir({ "a.yaml": encode(before) }), "a.yaml");
    expect(withRoute(file, "/new", { handler: "New" })).toEqual(Buffer.from(encode(after)));
  }
  expect(Object.values(load(after)).some((section) => section["/new"])).toBe(true);
});

test.each([
  ["module", "main.ts"],
  ["commonjs", "main.mts"],
])("generate writes what a %s project is missing, once", async (type, main) => {
  const cwd = tempProject({
    "package.json": JSON.stringify({ type }),
    "kwiscale.yaml":
      'listen: "127.0.0.1:0"\nroutes:\n  /: handlers.HomeHandler\n  /u: User\n  /u/{id:int}: User\n  /own: Own',
    "handlers/home.ts":
      'import { RequestHandler } from "kwiscale";\n// class HomeHandler is to come\nexport class Own extends RequestHandler { get() { return "own"; } }',
  });
  expect((await kwiscale(["generate"], { cwd })).stdout).toBe(
    `Created handlers/home-handler.ts\nCreated handlers/user.ts\nCreated ${main}\n`,
  );
  expect([
    (await kwiscale(["generate"], { cwd })).stdout,
    (await kwiscale(["check"], { cwd })).stdout,
  ]).toEqual(["Nothing is missing.\n", "No problems.\n"]);
  const { url } = await startServer(["--import", "tsx", main], { cwd });
  expect([await json(fetch(`${url}/u/3`)), await text(fetch(`${url}/own`))]).toEqual([{ id: 3 }, "own"]);
});

test("--version, --help and completion", async (context) => {
  expect((await kwiscale(["--version"])).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect((await kwiscale(["new", "handler", "--help"])).stdout).toMatch(/--websocket.*KWISCALE_PROJECT/s);
  const script = `kwiscale() { "$NODE" "$CLI" "$@"; }; eval "$(kwiscale completion bash)"
    try() { COMP_WORDS=(kwiscale "$@"); COMP_CWORD=$#; _kwiscale; echo "\${COMPREPLY[*]}"; }
    try ne; try new h; try serve --w; try completion ""`;
  expect(
    (await run(need(context, "bash"), ["-c", script], { env: { NODE: process.execPath, CLI } })).stdout,
  ).toBe("new\nhandler help\n--workers\nbash zsh fish\n");
});

test.each(["-v", "-V"])("%s prints the version", async (flag) => {
  expect(await kwiscale([flag])).toMatchObject({ code: 0, stdout: expect.stringMatching(/^[\d.]+\n$/) });
});

test.each([
  ["/a: A # note", "/a: [A, { handler: New }] # note"],
  [
    "/a: { handler: A, middleware: [B] }\n  /b: B",
    "/a: [{ handler: A, middleware: [B] }, { handler: New }]\n  /b: B",
  ],
  ["/a: [A]", "/a: [A, { handler: New }]"],
  ["/a:\n  - A", "/a:\n  - A\n  - { handler: New }"],
  [
    "/a:\n    handler: A\n    middleware: [B] # note\n  /b: B",
    "/a:\n    - handler: A\n      middleware: [B] # note\n    - { handler: New }\n  /b: B",
  ],
])("a second handler joins %j", (before, after) => {
  for (const encode of [String, ...Object.values(ENCODINGS)]) {
    const file = join(tempDir({ "a.yaml": encode(`routes:\n  ${before}\n`) }), "a.yaml");
    expect(withRoute(file, "/a", { handler: "New" })).toEqual(Buffer.from(encode(`routes:\n  ${after}\n`)));
  }
});

test("a page and a socket share a path, but two sockets do not", async () => {
  const cwd = tempProject({ "kwiscale.yaml": "" });
  const add = async (...args) => (await kwiscale(["new", "handler", ...args], { cwd })).code;
  expect([
    await add("page", "/a"),
    await add("live", "/a", "--websocket"),
    await add("more", "/a", "--websocket"),
  ]).toEqual([0, 0, 1]);
  const routes = JSON.parse((await kwiscale(["routes", "--json"], { cwd })).stdout);
  expect(routes.map(({ path, verbs }) => `${path} ${verbs}`)).toEqual(["/a GET", "/a WS"]);
});
