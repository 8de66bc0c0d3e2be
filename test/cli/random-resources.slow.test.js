import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { format, resolveConfig } from "prettier";
import { expect, test } from "vitest";
import { startBrowser } from "../support/browser.js";
import { ROOT } from "../support/files.js";
import { generatedApp } from "../support/generated.js";

// Resources are made from random fields, filled in a browser, changed in tables/, migrated, and used again.
// SEED=7 tries another app.

const SEED = Number(process.env.SEED ?? 24);
const RESOURCES = ["club", "order", "time-slot", "index", "news", "list", "person", "table", "value", "date"];
const NAMES =
  "title group select default user order limit check action length values sort page name form type".split(
    " ",
  );
const GIF = { name: "dot.gif", mimeType: "image/gif", buffer: Buffer.from("GIF89a, and no more") };

/** What a visitor types for each type. `n` makes it unique. */
const TYPES = {
  string: (n, pick) => `${pick(["<b>Zoë</b>", `it's "100%"`, "日本語 😀", "null"])} ${n}`,
  text: (n) => `</textarea>\nline ${n}`,
  integer: (n, pick) => String(pick([-(2 ** 53) + 1, 0, 2 ** 31, 2 ** 52]) + n),
  number: (n, pick) => String(pick([0.1, -2.5, 1 / 3]) + n),
  decimal: (n, pick) => `${pick(["", "-", "99999999999"])}${n}.${pick(["00", "10", "07", "99"])}`,
  "decimal:4": (n) => `${n}.0001`,
  date: (n, pick) => `${pick(["0001", "1969", "2030"])}-03-${n}`,
  datetime: (n, pick) => `${pick(["1905", "1969", "2030", "2999"])}-07-${n}T${pick(["00:00", "23:59"])}`,
  boolean: (_, pick) => pick([true, false]),
  "enum:draft,on hold,1,é": (n) => ["draft", "on hold", "1", "é"][n % 4],
  image: () => GIF,
  references: () => "1",
};
const NEVER_UNIQUE = /^(?:text|boolean|image|references)$/;
/** Code that uses a value of these types also takes null. */
const CAN_RELAX = /^(?:integer|number|decimal|date$|enum)/;

function randomOf(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 5000 });
  const pick = (list) => list[numbers.pop() % list.length];
  const shuffled = (list) =>
    list
      .map((item) => [numbers.pop(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  return { pick, shuffled, isOneIn: (count) => numbers.pop() % count === 0 };
}

/** Three resources, which between them have every type twice. */
function randomResources({ pick, shuffled, isOneIn }) {
  const names = shuffled(RESOURCES).slice(0, 3);
  const types = shuffled([...Object.keys(TYPES), ...Object.keys(TYPES)]);
  return names.map((name, index) => {
    const fieldNames = shuffled(NAMES);
    const fields = types.splice(0, 8).map((type, at) => {
      const target = type === "references" ? pick(names.slice(0, index + 1)) : undefined;
      const isOptional = target === name || isOneIn(3);
      const isUnique = !NEVER_UNIQUE.test(type) && isOneIn(4);
      const spec = [fieldNames[at], type, target, isOptional && "optional", isUnique && "unique"];
      const suffix = (text) => fieldNames[at] + (target ? text : "");
      return {
        type,
        isOptional,
        isSelf: target === name,
        name: suffix("Id"),
        column: suffix("_id"),
        spec: spec.filter(Boolean).join(":"),
      };
    });
    return { name, fields, isPrivate: isOneIn(2) };
  });
}

async function press(page, name) {
  await Promise.all([page.waitForEvent("load"), page.getByRole("button", { name }).click()]);
}

const inputOf = (page, { name }) => page.locator(`main [name="${name}"]`);
const isCheckbox = ({ type, isOptional }) => type === "boolean" && !isOptional;

/** Fills in the open form, saves it, and finds the same values in the row's edit form. */
async function save(page, { fields }, n, { pick, isOneIn }) {
  const typed = {};
  for (const field of fields) {
    const isBlank = field.isOptional && (isOneIn(3) || (field.isSelf && n === 10));
    const value = isBlank ? "" : TYPES[field.type](n, pick);
    const input = inputOf(page, field);
    if (field.type === "image") await input.setInputFiles(value || []);
    else if (isCheckbox(field)) await input.setChecked(value);
    else if (/^(?:boolean|enum|references)/.test(field.type))
      await input.selectOption({ value: String(value) });
    else await input.fill(value);
    if (field.type !== "image") typed[field.name] = String(value);
  }
  await press(page, "Save");
  expect(await page.getByRole("status").innerText(), await page.content()).toMatch(/created|saved/);
  for (const source of await page.locator("img").evaluateAll((images) => images.map(({ src }) => src)))
    expect(await (await page.request.get(source)).body()).toEqual(GIF.buffer);
  const path = `${new URL(page.url()).pathname}/edit`;
  expect(await formAt(page, path, fields)).toEqual(typed);
  return { path, typed };
}

async function formAt(page, path, fields) {
  await page.goto(path);
  const values = {};
  for (const field of fields.filter(({ type }) => type !== "image")) {
    const input = inputOf(page, field);
    values[field.name] = String(await (isCheckbox(field) ? input.isChecked() : input.inputValue()));
  }
  return values;
}

/** Edits a table's file. Gives the flags that its migration needs, and how a row then looks. */
function changeTable(file, table, { fields }, { pick }) {
  const renamed = pick(fields);
  const relaxed = fields.find(({ type, isOptional }) => !isOptional && CAN_RELAX.test(type));
  let source = readFileSync(file, "utf8");
  const whole = /ownerId: (\w+)\("owner_id"(.*?)\)/.exec(source);
  const added = (name, rest) => `${name}: ${whole[1]}("${name}"${whole[2]})${rest},`;
  if (relaxed)
    source = source.replace(new RegExp(`(\\b${relaxed.name}: \\w+\\(.*?)\\s*\\.notNull\\(\\)`, "s"), "$1");
  source = source
    .replace(`("${renamed.column}"`, `("new_${renamed.column}"`)
    .replace(
      "ownerId: ",
      `${added("likes", ".notNull().default(7)")} ${added("code", ".unique()")} ownerId: `,
    );
  writeFileSync(file, source);
  return {
    flags: ["--rename", `${table}.${renamed.column}=new_${renamed.column}`],
    migrated: ({ [renamed.column]: value, ...row }) => ({
      ...row,
      [`new_${renamed.column}`]: value,
      code: null,
      likes: expect.toBeOneOf([7, "7"]),
    }),
  };
}

async function expectFormatted(cwd) {
  const options = await resolveConfig(join(ROOT, "package.json"));
  for (const folder of ["handlers", "resources", "schemas", "tables", "test", "test/samples"]) {
    for (const name of readdirSync(join(cwd, folder)).filter((each) => each.endsWith(".ts"))) {
      const text = readFileSync(join(cwd, folder, name), "utf8");
      expect(text).toBe(await format(text, { ...options, filepath: name }));
    }
  }
}

test.for(["sqlite", "postgres"])(
  `random resources work on %s, with seed ${SEED}`,
  { timeout: 600_000 },
  async (dialect, context) => {
    const random = randomOf(SEED);
    const resources = randomResources(random);
    const app = await generatedApp(context, dialect, { TIME_ZONE: "Europe/Paris", TZ: "Pacific/Chatham" });
    if (dialect === "postgres") {
      const [{ name }] = await app.query("select current_database() as name");
      await app.query(`alter database ${name} set timezone = 'Europe/Paris'`);
    }
    await app.succeed("new", "auth");
    for (const resource of resources) {
      const flags = resource.isPrivate ? ["--private"] : [];
      const said = await app.succeed(
        "new",
        "resource",
        resource.name,
        ...resource.fields.map(({ spec }) => spec),
        ...flags,
      );
      resource.slug = /tables\/([\w-]+)\.ts/.exec(said)[1];
      resource.table = resource.slug.replaceAll("-", "_");
    }
    await expectFormatted(app.cwd);
    expect(await app.succeed("new", "migration", "nothing")).toMatch(/empty/);
    expect(await app.test()).toMatch(/^# pass 15$/m);

    const first = await app.serve();
    const page = await (await startBrowser(context))();
    const visit = (url) => (path) => Object.getPrototypeOf(page).goto.call(page, url + path);
    page.goto = visit(first.url);
    await page.goto("/sign-up");
    await page.getByLabel("Email").fill("otter@example.com");
    await page.getByLabel("Password").fill("down by the river");
    await press(page, "Sign up");
    for (const resource of resources) {
      resource.saved = [];
      for (const n of [10, 11]) {
        await page.goto(`/${resource.slug}/new`);
        resource.saved.push(await save(page, resource, n, random));
      }
    }
    first.kill();
    await first.done;

    const rowsOf = ({ table }) => app.query(`select * from "${table}" order by id`);
    const before = await Promise.all(resources.map(rowsOf));
    const changes = resources.map((each) =>
      changeTable(join(app.cwd, `tables/${each.slug}.ts`), each.table, each, random),
    );
    const drifted = await app.cli("check");
    expect(drifted.code).toBe(1);
    for (const { table } of resources)
      expect(drifted.stdout + drifted.stderr).toContain(`${table}.likes is not in the database`);
    await app.succeed("new", "migration", "change", ...changes.flatMap(({ flags }) => flags));
    expect(await app.succeed("check")).toBe("No problems.\n");
    await app.succeed("db", "migrate");
    expect(await Promise.all(resources.map(rowsOf))).toEqual(
      before.map((rows, at) => rows.map(changes[at].migrated)),
    );

    page.goto = visit((await app.serve()).url);
    for (const resource of resources) {
      for (const { path, typed } of resource.saved)
        expect(await formAt(page, path, resource.fields)).toEqual(typed);
      await save(page, resource, 12, random);
      await page.goto(`/${resource.slug}/new`);
      expect((await save(page, resource, 13, random)).path).toBe(`/${resource.slug}/3/edit`);
      await page.goto(`/${resource.slug}`);
      expect(await page.locator(".list > li").count()).toBe(3);
    }
  },
);
