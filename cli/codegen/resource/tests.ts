import type { Blueprint } from "./blueprint.js";
import { lines, quoted, withObject } from "./code.js";
import { ofType, type Field, type FieldType } from "./fields.js";
import { camel, type Names } from "./names.js";
import type { Parent } from "./parents.js";

/** Two values that a form can send. A test's database is new, so a parent is its first row. */
const SAMPLES: Record<Exclude<FieldType, "enum" | "image">, [string, string]> = {
  string: ["First words", "Other words"],
  text: ["A first text", "Another text"],
  integer: ["1234", "5678"],
  decimal: ["12.5", "34.5"],
  number: ["12.5", "34.5"],
  boolean: ["on", "off"],
  date: ["2030-01-31", "2031-02-28"],
  datetime: ["2030-01-31T12:30", "2031-02-28T13:45"],
  references: ["1", "1"],
};

function entriesOf(fields: Field[], index: 0 | 1): string[] {
  return fields.flatMap(({ name, type, values, isOptional }) => {
    if (type === "image") return index === 1 ? [] : name === "picture" ? name : `${name}: picture`;
    const value = type === "enum" ? values.at(-index)! : SAMPLES[type][index];
    return `${name}: ${quoted(type === "references" && isOptional ? "" : value)}`;
  });
}

/** The parents that a test must add before a row of its own. */
export function neededParents({ fields, parents }: Blueprint): Parent[] {
  const required = ofType(fields, "references").filter(({ isOptional }) => !isOptional);
  return [...new Set(required.map(({ name }) => parents.get(name)!))];
}

export function sampleSource(blueprint: Blueprint): string {
  const form = withObject("  ", "form: ", entriesOf(blueprint.fields, 0), ",");
  return sampleModule(blueprint.names, form, neededParents(blueprint));
}

/** A sample for a resource of an earlier release, from the form in its test. */
export function sampleFromTest(names: Names, test = ""): string | undefined {
  const form = /^const form = (\{.*?\});$/ms.exec(test)?.[1];
  return form && sampleModule(names, `  form: ${form.replaceAll("\n", "\n  ")},`, []);
}

function sampleModule({ slug }: Names, form: string, parents: Parent[]): string {
  const nameOf = ({ names }: Parent): string => `${camel(names.one.split(" "))}Sample`;
  return lines(
    /\bpicture\b(?!:)/.test(form) && 'import { picture } from "../visit.js";',
    ...parents.map((parent) => `import ${nameOf(parent)} from "./${parent.names.slug}.js";`),
    'import type { Sample } from "./sample.js";',
    "",
    "export default {",
    `  path: "/${slug}",`,
    form,
    `  parents: [${parents.map(nameOf).join(", ")}],`,
    "} satisfies Sample;\n",
  );
}

export function testSource(blueprint: Blueprint): string {
  const { names, fields, isPrivate } = blueprint;
  const { many, slug } = names;
  const [image] = ofType(fields, "image");
  const [shown] = ofType(fields, "string", "text", "integer", "decimal", "number", "enum", "date");
  const seen = (form: string): string | undefined =>
    shown && `  assert.ok((await (await client.get(path)).text()).includes(${form}.${shown.name}));`;
  const hasParents = neededParents(blueprint).length > 0;
  const parents = hasParents && "  await addParents(client, sample);";
  const refusal = isPrivate ? 404 : 403;

  return lines(
    'import assert from "node:assert/strict";',
    'import { test } from "node:test";',
    `import sample from "./samples/${slug}.js";`,
    hasParents && 'import { addParents } from "./samples/sample.js";',
    'import { signUp, visit } from "./visit.js";',
    "",
    "const { form } = sample;",
    withObject("", "const changed = ", [...entriesOf(fields, 1), 'lockVersion: "1"'], ";"),
    `
await test("${many} are created, changed and deleted", async (t) => {
  const { client } = await visit(t);`,
    parents,
    `
  const created = await client.post("/${slug}/new", { form });
  const path = created.headers.get("location")!;
  assert.equal(created.status, 303);
  assert.ok((await (await client.get("/${slug}")).text()).includes(\`href="\${path}"\`));`,
    seen("form"),
    `
  assert.equal((await client.post(\`\${path}/edit\`, { form: changed })).status, 303);`,
    seen("changed"),
    image && `  assert.match(await (await client.get(path)).text(), /<img src="[^"]*\\.gif"/);`,
    `  // That form is stale now.
  assert.equal((await client.post(\`\${path}/edit\`, { form: changed })).status, 400);

  assert.equal((await client.post(\`\${path}?_method=DELETE\`)).status, 303);
  assert.equal((await client.get(path)).status, 404);
});

await test("a form with a mistake comes back", async (t) => {
  const { client } = await visit(t);

  const page = await client.post("/${slug}/new", {
    form: { ...form, ${fields[0]!.name}: ${mistakeIn(fields[0]!)} },
    headers: { accept: "text/html" },
  });

  assert.equal(page.status, 400);
  assert.match(await page.text(), /aria-invalid="true"/);
});

await test("${many} are ${isPrivate ? "seen and " : ""}changed only by their owners", async (t) => {
  const { app, client } = await visit(t);
  if (!app.getRoute("signUp")) return t.skip("The app has no accounts.");`,
    parents,
    `  const created = await client.post("/${slug}/new", { form });
  const path = created.headers.get("location")!;
  const other = client.newVisitor();
  await signUp(other, "other@example.com");
`,
    isPrivate &&
      `  assert.equal((await other.get(path)).status, 404);
  assert.ok(!(await (await other.get("/${slug}")).text()).includes(\`href="\${path}"\`));`,
    `  assert.equal((await other.post(\`\${path}/edit\`, { form: changed })).status, ${refusal});
  assert.equal((await other.post(\`\${path}?_method=DELETE\`)).status, ${refusal});
});
`,
  );
}

function mistakeIn({ type, isOptional }: Field): string {
  if (type === "image") return 'new File(["<svg/>"], "fake.png")';
  if (type !== "string" && type !== "text") return '"what?"';
  return isOptional ? '"x".repeat(10_001)' : '" "';
}
