import assert from "node:assert/strict";
import { test } from "node:test";
import { App } from "kwiscale";
import { testClient } from "kwiscale/testing";

// A fresh clone has no .env.
process.env.SECRET ??= "a secret that is only for these tests";

await test("the home page remembers a name", async (t) => {
  const client = await testClient(await App.fromConfigFile());
  t.after(() => client.close());

  const page = await client.post("/", { form: { name: "Zoë" }, follow: true });

  assert.equal(page.status, 200);
  assert.match(await page.text(), /Hello, Zoë/);
});

await test("a page that is not there has the site's layout", async (t) => {
  const client = await testClient(await App.fromConfigFile());
  t.after(() => client.close());

  const page = await client.get("/nowhere", { headers: { accept: "text/html" } });
  assert.equal(page.status, 404);
  assert.match(await page.text(), /Back to the home page/);
});
