import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { load as parse } from "js-yaml";
import { App, ConfigError, Middleware, register, RequestHandler, setDebug } from "kwiscale";
import { testClient } from "kwiscale/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { SECRET, status, text } from "../support/app.js";
import { ENCODINGS, ROOT, tempDir, tempProject } from "../support/files.js";

class HomeHandler extends RequestHandler {
  get() {
    return "home";
  }
  post() {}
}
class Shut extends Middleware {
  handle() {
    return 403;
  }
}
register(HomeHandler, Shut);

const load = (yaml, files) => App.fromConfigFile(tempDir({ "kwiscale.yaml": yaml, ...files }));
const configOf = async (...args) => (await load(...args)).config;

async function visit(app) {
  const client = await testClient(await app);
  onTestFinished(() => client.close());
  return client;
}

test("a file written for Go Kwiscale loads as it is", async () => {
  const app = await load(
    `listen: :8000\nnbhandler: 5\nstaticdir: ./statics\nstaticcache: true\nstrictslash: true\ntemplate:\n  dir: ./templates\n  engine: basic\n  options:\nsession:\n  name: go\n  engine: default\n  secret: ${SECRET}\nroutes:\n  /:\n    handler: handlers.HomeHandler\n    alias: home\n`,
    { "statics/a.txt": "a" },
  );
  const client = await visit(app);
  expect([await text(client.get(app.url("home"))), await text(client.get("/statics/a.txt"))]).toEqual([
    "home",
    "a",
  ]);
});

test.each(["", "# only a comment\n", "---\n", "{}"])("%j gives the defaults", async (yaml) => {
  expect(await configOf(yaml)).toMatchObject({
    listen: ":8000",
    debug: false,
    staticCache: true,
    session: { name: "kwiscale-session", ttl: 14 * 86_400_000 },
    limits: {
      body: 4 * 2 ** 20,
      upload: 256 * 2 ** 20,
      files: 100,
      fields: 10_000,
      depth: 64,
      message: 2 ** 20,
      sendBuffer: 8 * 2 ** 20,
      heartbeat: 30_000,
      keepAlive: 75_000,
      shutdown: 10_000,
    },
  });
});

test("values are read as people write them, and the user's own keys stay", async () => {
  const yaml = `Strict_Slash: Yes\nLOG-REQUESTS: "on"\ndebug: off\nlimits: { Files: "5", body: 1.5 KB, keep_alive: 2m }\nsession: { cookie: { SameSite: Strict } }\ncontext:\n  Base_One: &base { on: yes }\n  two: { <<: *base, b: 1 }`;
  expect(await configOf(yaml)).toMatchObject({
    strictSlash: true,
    logRequests: true,
    debug: false,
    limits: { files: 5, body: 1536, keepAlive: 120_000 },
    session: { cookie: { sameSite: "strict" } },
    context: { Base_One: { on: "yes" }, two: { on: "yes", b: 1 } },
  });
});

test.each(Object.entries(ENCODINGS))("a configuration and a .env with %s", async (_name, encode) => {
  const config = await configOf(encode("listen: 81\ncontext:\n  a: é ${A}\n  b: |\n    ${B}\n    x\n"), {
    ".env": encode("A=日\nB='b'\n"),
  });
  expect(config).toMatchObject({ listen: 81, context: { a: "é 日", b: "b\nx\n" } });
});

test("variables are converted, the environment wins, and none can change the structure", async () => {
  vi.stubEnv("FROM_BOTH", "environment");
  onTestFinished(() => vi.unstubAllEnvs());
  const env = `# note\n\nFROM_BOTH=file\nexport ON = yes # note\nHASH=a#b\nTRICK="x\\ndebug: true\n\${ON}"\nEMPTY=`;
  const config = await configOf(
    'strictSlash: ${ON}\nlimits: { files: "${UNSET_COUNT:-7}" }\ncontext: { all: ["${FROM_BOTH}", "${HASH}", "${TRICK}", "${EMPTY:-d}", "$${ON}"] }',
    { ".env": env },
  );
  expect(config).toMatchObject({
    strictSlash: true,
    debug: false,
    limits: { files: 7 },
    context: { all: ["environment", "a#b", "x\ndebug: true\n${ON}", "d", "${ON}"] },
  });
});

const laughs = Array.from(
  { length: 20 },
  (_, n) => `  a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`).join(",")}]`,
).join("\n");
test.each([
  ["debug: true\nstrictSlash: 7", /yaml:2:1: strictSlash must be true or false/],
  ["session:\n  nmae: x", /yaml:2:3: session.nmae is not a known key. Did you mean "name"\?/],
  ["limits: { body: lots }", /yaml:1:11: limits.body must be a number of bytes/],
  ["limits: { heartbeat: 99d }", /up to 24 days/],
  ["listen: 99999", /listen must be a port/],
  ["staticDir: a\nstatic_dir: b", /yaml:2:1: static_dir is the same key as "staticDir"/],
  ["- a", /The configuration must be a map/],
  ["a: 1\n---\nb: 1", /several documents/],
  ["session:\n\tname: x", /yaml:2:\d+: .*a tab indents/],
  ["listen:\u00a08000\ndebug: true", /line 1 has a no-break space/],
  ["debug: true\ndebug: false", /yaml:2:\d+: .*duplicate/],
  [Buffer.from("debug: true\ncontext: { a: é }", "latin1"), /yaml:2: .*Save it as UTF-8/],
  ["context:\n  a: ${ABSENT}", /yaml:2:3: context.a needs the variable ABSENT/],
  ["session:\n  secret: hunter2", /yaml:2:3: session.secret must be text of 32/],
  ["session:\n  secret: hunter2\n  name: [", /not valid YAML/],
  ["session:\n  secret: *hunter2", /not valid YAML/],
  ["session:\n  secret: !hunter2 x", /not valid YAML/],
  ["session: { secret:hunter2 }", /not a known key/],
  ["csrf: { trustedOrigins: [example.com] }", /trustedOrigins.0 must be an origin/],
  ["trustProxy: [nonsense]", /trustProxy/],
  ["routes:\n  /: { handler: HomeHandlr }", /yaml:2:8: routes.\/.handler: .*Did you mean "HomeHandler"/],
  ["routes:\n  /: { alias: a }", /routes.\/.handler must be/],
  ["routes:\n  /a: HomeHandler\n  /{x: HomeHandler", /yaml:3:3: .*not valid/],
  ["routes:\n  /: { handler: HomeHandler, middleware: [Shut, Nope] }", /yaml:2:49: .*"Nope"/],
  ["handlers: absent", /yaml:1:1: handlers names .*absent/],
  [`context:\n  a0: &a0 x\n${laughs}`, /aliases/],
  ["context: &a { self: *a }", /aliases/],
])("a mistake names its file, line and cause, and no secret: %#", async (yaml, message) => {
  const error = await load(yaml).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ConfigError);
  expect(error.message).toMatch(message);
  expect(error.stack).not.toContain("hunter2");
});

test("a broken .env names its line, and not its content", async () => {
  await expect(load("", { ".env": 'A=1\nB="hunter2\nC=3' })).rejects.toThrow(/\.env:2: (?!.*hunter2)/);
});

test("code gets the same checks, with exact keys", () => {
  expect(() => new App({ staticdir: "a" })).toThrow('Did you mean "staticDir"?');
  expect(
    new App({ routes: { "/": { handler: HomeHandler, alias: "a" }, "/b": "HomeHandler" } }).getRoutes(
      HomeHandler,
    ),
  ).toHaveLength(2);
});

test("setDebug sets the default, also for an app that exists", () => {
  const [usual, decided] = [new App(), new App({ debug: false })];
  setDebug(true);
  onTestFinished(() => setDebug(false));
  expect([usual.config.debug, usual.config.staticCache, decided.config.debug]).toEqual([true, false, false]);
});

test("middleware by verb", async () => {
  const client = await visit(load("routes:\n  /: { handler: HomeHandler, middleware: { POST: [Shut] } }"));
  expect([await status(client.get("/")), await status(client.post("/"))]).toEqual([200, 403]);
});

test("setup is imported first, and the handlers folder comes after register()", async () => {
  const dir = tempProject({
    "kwiscale.yml":
      "setup: setup.js\ntemplate: { engine: own, helpers: helpers.js }\nroutes: { /: HomeHandler, /deep: Deep }",
    "setup.js": `import { registerTemplateEngine } from "kwiscale";
      registerTemplateEngine("own", ({ helpers }) => ({ render: (name, data) => helpers.twice(name + data.mark) }));
      export default async (app) => { app.context.mark = "!"; };`,
    "helpers.js": "export const twice = (text) => text + text;",
    "handlers/a/deep.js": `import { RequestHandler } from "kwiscale";
      export default class Deep extends RequestHandler { get() { this.render("deep"); } }
      export class HomeHandler extends Deep {}`,
    "handlers/deep.test.js": "throw new Error('a test was imported');",
  });
  const client = await visit(App.fromConfigFile(dir));
  expect([await text(client.get("/")), await text(client.get("/deep"))]).toEqual(["home", "deep!deep!"]);
});

test("the example has every key, and the JSON Schema for editors accepts it", async () => {
  const schema = JSON.parse(readFileSync(join(ROOT, "dist/config.schema.json"), "utf8"));
  const example = readFileSync(join(ROOT, "kwiscale.yaml.example"), "utf8");
  const keys = JSON.stringify(schema).matchAll(/"(\w+)":\{"description"/g);
  expect(
    Array.from(keys, ([, key]) => key).filter(
      (key) => key !== "properties" && !new RegExp(`\\b${key}:`).test(example),
    ),
  ).toEqual([]);

  const validate = new Ajv({ strict: false }).compile(schema);
  expect([validate(parse(example)), validate({ debug: 7 }), validate({ sesion: {} })]).toEqual([
    true,
    false,
    false,
  ]);
});

test.each(['A="abc\nB="def"', "A='abc\n\nexport B='#f'", 'A="abc\nB=""', 'A="abc\nB="d" e\nf"', 'A="a" b'])(
  "an open quote does not swallow the next variable: %j",
  (env) => expect(load("", { ".env": `Z=1\n${env}` })).rejects.toThrow(/\.env:2: /),
);

test.each([
  ['A="say "hi" now" # note', 'say "hi" now'],
  ['A="{\n  "a": 1\n}"', '{\n  "a": 1\n}'],
  ['A="key\nYWJj=\nYQ=="', "key\nYWJj=\nYQ=="],
  ["A=a\u2028b", "a\u2028b"],
])(".env reads %j", async (env, a) => {
  expect((await configOf("context:\n  a: ${A}", { ".env": env })).context).toEqual({ a });
});

test("a folder named .env is ignored", async () => {
  expect(await configOf("listen: 81", { ".env/bin/python": "" })).toMatchObject({ listen: 81 });
});

test.each([
  ["${ONE:-${TWO:-x}}", "1"],
  ["${NONE:-${TWO:-x}}", "2"],
  ["${NONE:-a${NONE:-x}b}}", "axb}"],
  ["${ONE:-${NONE}}", "1"],
  ["${ONE:-$${TWO}}", "1"],
  ["${NONE:-$${TWO}} $5", "${TWO} $5"],
])("%s is %s", async (value, a) => {
  expect((await configOf(`context:\n  a: ${value}`, { ".env": "ONE=1\nTWO=2" })).context).toEqual({ a });
});

test.each([
  ["${NONE:-${ABSENT}}", /needs the variable ABSENT/],
  ["${NONE:-${NONE:-x}", /is not \$\{NAME\}/],
])("%s is refused", (value, message) => expect(load(`context:\n  a: ${value}`)).rejects.toThrow(message));

test("12,500 merged keys load", async () => {
  const base = Array.from({ length: 50 }, (_, n) => `k${n}: ${n}`);
  const { context } = await configOf(
    `context:\n  a: &a { ${base.join(", ")} }\n  b:\n${"  - <<: *a\n".repeat(250)}`,
  );
  expect(context.b).toEqual(Array(250).fill(context.a));
});

test.each([
  ["prefix", ""],
  ["port", ""],
  ["host", ""],
  ["sesion", "session"],
  ["rotues", "routes"],
  ["templateDir", "template"],
])("the unknown key %s gets a near name or none", async (key, near) => {
  const { message } = await load(`${key}: 1`).catch((thrown) => thrown);
  expect(message.split("known key.")[1]).toBe(near && ` Did you mean "${near}"?`);
});

test("two pages cannot share a path", () =>
  expect(load("routes:\n  /:\n  - HomeHandler\n  - HomeHandler")).rejects.toThrow(
    /yaml:4:5: .*same pattern/,
  ));

test("an override that is undefined leaves the file's section, and its check at the start", async () => {
  vi.stubEnv("NODE_ENV", "production");
  onTestFinished(() => vi.unstubAllEnvs());
  const dir = tempDir({ "kwiscale.yaml": "session: { ttl: 1d }" });
  const app = await App.fromConfigFile(dir, { session: undefined });
  onTestFinished(() => app.softStop());
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow(/secret/);
});
