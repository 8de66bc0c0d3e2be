import { execFile } from "node:child_process";
import { appendFileSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { check, resolveConfig } from "prettier";
import { expect, test } from "vitest";
import { fieldsOf } from "../../cli/codegen/resource/fields.ts";
import { namesOf } from "../../cli/codegen/resource/names.ts";
import { builtRelease } from "../compatibility/checkout.js";
import { linkPackages, ROOT, tempDir, writeFiles } from "../support/files.js";

const EVERY_TYPE = "title:string body:text price:number draft:boolean published_on:date cover:image".split(
  " ",
);

const node = (cwd, ...args) =>
  new Promise((resolve) =>
    execFile(process.execPath, args, { cwd }, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, output: stdout + stderr }),
    ),
  );
const kwiscale = (dir, ...args) => node(dir, join(ROOT, "dist/cli/main.js"), ...args);

async function succeeds(running) {
  const { code, output } = await running;
  expect(code, output).toBe(0);
  return output;
}

async function newApp(checkout = ROOT) {
  const parent = tempDir();
  await succeeds(node(parent, join(checkout, "dist/cli/main.js"), "new", "app", "blog"));
  const dir = linkPackages(join(parent, "blog"));
  for (const name of ["@photostructure", "drizzle-orm", "nodemailer", "typescript"])
    symlinkSync(join(ROOT, "node_modules", name), join(dir, "node_modules", name));
  return dir;
}

const addResource = (dir, ...args) => succeeds(kwiscale(dir, "new", "resource", ...args));

async function expectSound(dir) {
  const tests = readdirSync(join(dir, "test")).filter((name) => name.endsWith(".test.ts"));
  const [checked, tested] = await Promise.all([
    kwiscale(dir, "check", "--json"),
    node(dir, "--import", "tsx", "--test", "--test-reporter=tap", ...tests.map((name) => `test/${name}`)),
  ]);
  expect(JSON.parse(checked.output)).toEqual([]);
  return succeeds(tested);
}

function contentsOf(dir, files = {}) {
  for (const entry of readdirSync(dir, { withFileTypes: true })) {
    const path = join(dir, entry.name);
    if (entry.isFile()) files[path] = readFileSync(path, "utf8");
    else if (entry.name !== "node_modules") contentsOf(path, files);
  }
  return files;
}

test.each([
  ["post", "posts", "posts"],
  ["category", "categories", "categories"],
  ["day", "days", "days"],
  ["person", "people", "people"],
  ["status", "statuses", "statuses"],
  ["analysis", "analyses", "analyses"],
  ["news", "news", "news"],
  ["blog-post", "blog-posts", "blog_posts"],
  ["BlogPost", "blog-posts", "blog_posts"],
  ["blog_post", "blog-posts", "blog_posts"],
  ["APIKey", "api-keys", "api_keys"],
  ..."menu api sku cafe taxi schema specimen mail".split(" ").map((name) => [name, `${name}s`, `${name}s`]),
  ..."alias bus canvas index lens radius virus waltz"
    .split(" ")
    .map((name) => [name, `${name}es`, `${name}es`]),
])("%s is at /%s, in the table %s", (name, slug, sqlTable) => {
  expect(namesOf(name)).toMatchObject({ slug, sqlTable });
});

test.each([
  ["user", "keeps its accounts"],
  ["posts", "looks like a plural"],
  ..."people menus apis skus taxis statuses".split(" ").map((name) => [name, "looks like a plural"]),
  ["sqlite-thing", "SQLite keeps"],
  ["../post", "cannot name a resource"],
  ["2fast", "cannot name a resource"],
])("the name %s is refused", (name, message) => {
  expect(() => namesOf(name)).toThrow(message);
});

test.each([
  [[], "needs a field"],
  [["title"], "as name:type"],
  [["title:string:indexed"], '"indexed" must be "optional" or "unique"'],
  [["body:text:unique"], "too long for an index"],
  [["status:enum"], "needs its values"],
  [["status:enum:a,,b"], "needs its values"],
  [['status:enum:a"b'], "needs its values"],
  [["status:enum:a,a"], 'the value "a" twice'],
  [["price:decimal:9"], "from 1 to 8 digits"],
  [["owner:references"], 'leave "owner" out'],
  [["club:references", "clubId:integer"], "given twice"],
  [["title:toString"], "is not a type"],
  [["id:number"], 'leave "id" out'],
  [["ownerId:number"], 'leave "ownerId" out'],
  [["created_at:date"], 'leave "created_at" out'],
  [["constructor:string"], "cannot name a field"],
  [['a"b:string'], "cannot name a field"],
  [["dueOn:date", "due_on:date"], "given twice"],
])("the fields %j are refused", (fields, message) => {
  expect(() => fieldsOf(fields)).toThrow(message);
});

test("a refusal changes nothing", async () => {
  const dir = await newApp();
  await addResource(dir, "post", "title:string");
  const before = contentsOf(dir);

  const again = await kwiscale(dir, "new", "resource", "Post", "cover:image");
  const unknown = await kwiscale(dir, "new", "resource", "note", "title:varchar");

  expect(again).toEqual({ code: 1, output: expect.stringContaining("exists already") });
  expect(unknown).toEqual({ code: 1, output: expect.stringContaining('"varchar" is not a type') });
  for (const [args, message] of [
    ["club:references", "First run: npx kwiscale new resource club"],
    ["user:references", "would show every address"],
    ["note:references", "add :optional to noteId"],
    ["title:string --private", "First run: npx kwiscale new auth"],
  ]) {
    const refused = await kwiscale(dir, "new", "resource", "note", ...args.split(" "));
    expect(refused).toEqual({ code: 1, output: expect.stringContaining(message) });
  }
  expect(contentsOf(dir)).toEqual(before);
}, 120_000);

test("resources on either side of new auth are formatted, checked, and behave", async () => {
  const dir = await newApp();
  await addResource(dir, "post", ...EVERY_TYPE);
  await succeeds(kwiscale(dir, "new", "auth"));
  await addResource(dir, "BlogCategory", "name:string");
  writeFiles(dir, { "test/more.test.ts": readFileSync(join(ROOT, "test/fixtures/resource-behaviour.txt")) });

  expect(await expectSound(dir)).toContain("# skipped 0");
  const options = await resolveConfig(join(ROOT, "package.json"));
  for (const [filepath, text] of Object.entries(contentsOf(dir)))
    if (/(?:posts|categories|images|visit)(?:\.test)?\.ts$/.test(filepath))
      expect(await check(text, { ...options, filepath }), text).toBe(true);
}, 300_000);

test("check finds a form's field that is no column", async () => {
  const dir = await newApp();
  await addResource(dir, "post", "title:string", "blurb:string:optional");
  const schema = readFileSync(join(dir, "schemas/posts.ts"), "utf8");
  writeFiles(dir, { "schemas/posts.ts": schema.replace("blurb:", "summary:") });

  const problems = JSON.parse((await kwiscale(dir, "check", "--json")).output);
  expect(problems.map(({ file, message }) => [file, /summary.*is no column/s.test(message)])).toEqual([
    ["handlers/posts.ts", true],
    ["handlers/posts.ts", true],
  ]);
});

test("the generated tests pass under a basePath", async () => {
  const dir = await newApp();
  await succeeds(kwiscale(dir, "new", "auth"));
  await addResource(dir, "post", "cover:image");
  appendFileSync(join(dir, "kwiscale.yaml"), "\nbasePath: /café\n");

  expect(await expectSound(dir)).toContain("# skipped 0");
}, 300_000);

test("awkward names work, in an app that release 7df6737 made", async () => {
  const dir = await newApp(builtRelease("7df6737"));
  await addResource(dir, "class", "order:number", "default:boolean", "select:text");
  await addResource(dir, "image", "picture:image", "form:image");
  await addResource(dir, "news", "due-on:date", "photo:image");

  expect(await expectSound(dir)).toContain("# pass 7");
}, 300_000);

test("a resource of release e96bee0 can be a parent, and its owner becomes a foreign key", async () => {
  const released = builtRelease("e96bee0");
  const dir = await newApp(released);
  symlinkSync(join(ROOT, "node_modules/@libsql"), join(dir, "node_modules/@libsql"));
  for (const name of ["club", "venue"])
    await succeeds(
      node(dir, join(released, "dist/cli/main.js"), "new", "resource", name, "name:string", "logo:image"),
    );
  writeFiles(dir, { "migrations/0003_index.sql": "create index by_owner on venues (owner_id);" });

  expect(await succeeds(kwiscale(dir, "new", "auth"))).toContain(
    "In tables/venues.ts, ownerId does not refer",
  );
  expect(readFileSync(join(dir, "tables/clubs.ts"), "utf8")).toContain("references(() => users.id");
  await addResource(
    dir,
    "match",
    "home:references:club",
    "away_id:references:clubs",
    "at:datetime",
    "fee:decimal",
  );

  expect(readFileSync(join(dir, "resources/clubs.ts"), "utf8")).toContain('title: "name"');
  expect(await expectSound(dir)).toContain("matches are created");
}, 300_000);

test("files that were saved on Windows keep their line ends", async () => {
  const dir = await newApp();
  const names = ["templates/layout.eta", ".gitignore", "package.json", "kwiscale.yaml"];
  const read = (name) => readFileSync(join(dir, name), "utf8");
  const before = Object.fromEntries(names.map((name) => [name, read(name).replaceAll("\n", "\r\n")]));
  writeFiles(dir, before);
  await addResource(dir, "post", "title:string");
  for (const name of names) {
    expect(read(name).length, name).toBeGreaterThan(before[name].length);
    expect(read(name), name).not.toMatch(/(?<!\r)\n/);
  }
});
