import { lines, withObject } from "./code.js";
import { imagesOf, type Field } from "./fields.js";
import type { Names } from "./names.js";

export function testSource({ many, slug }: Names, fields: Field[]): string {
  const [image] = imagesOf(fields);
  const values = (index: 0 | 1): string[] =>
    fields
      .filter(({ type }) => type !== "image" || index === 0)
      .map(({ name, kind }) => (name === kind.samples[index] ? name : `${name}: ${kind.samples[index]}`));
  const shown = fields.find(({ type }) => type !== "image" && type !== "boolean");
  const seen = (form: string): string | undefined =>
    shown && `  assert.ok((await (await client.get(path)).text()).includes(${form}.${shown.name}));`;
  const [{ name, type }] = fields as [Field];
  const wrong = type === "string" || type === "text" ? '" "' : '"nonsense"';

  return lines(
    `import assert from "node:assert/strict";
import { test } from "node:test";
import { ${image ? "picture, " : ""}signUp, visit } from "./visit.js";
`,
    withObject("", "const form = ", values(0), ";"),
    shown ? withObject("", "const changed = ", values(1), ";") : "const changed = form;",
    `
await test("${many} are created, changed and deleted", async (t) => {
  const { client } = await visit(t);

  const created = await client.post("/${slug}/new", { form });
  const path = created.headers.get("location")!;
  assert.equal(created.status, 303);
  assert.ok((await (await client.get("/${slug}")).text()).includes(\`href="\${path}"\`));`,
    seen("form"),
    `
  assert.equal((await client.post(\`\${path}/edit\`, { form: changed })).status, 303);`,
    seen("changed"),
    image && `  assert.match(await (await client.get(path)).text(), /<img src="[^"]*\\/uploads\\//);`,
    `
  assert.equal((await client.post(\`\${path}?_method=DELETE\`)).status, 303);
  assert.equal((await client.get(path)).status, 404);
});

await test("a form with a mistake comes back", async (t) => {
  const { client } = await visit(t);

  const page = await client.post("/${slug}/new", {
    form: { ...form, ${name}: ${type === "image" ? 'new File(["<svg/>"], "fake.png")' : wrong} },
    headers: { accept: "text/html" },
  });

  assert.equal(page.status, 400);
  assert.match(await page.text(), /aria-invalid="true"/);
});

await test("${many} are changed only by their owners", async (t) => {
  const { app, client } = await visit(t);
  if (!app.getRoute("signUp")) return t.skip("The app has no accounts.");
  const created = await client.post("/${slug}/new", { form });
  const path = created.headers.get("location")!;
  const other = client.newVisitor();
  await signUp(other, "other@example.com");

  assert.equal((await other.post(\`\${path}/edit\`, { form: changed })).status, 403);
  assert.equal((await other.post(\`\${path}?_method=DELETE\`)).status, 403);
});
`,
  );
}
