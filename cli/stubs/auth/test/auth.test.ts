import assert from "node:assert/strict";
import { test, type TestContext } from "node:test";
import { App } from "kwiscale";
import { testJobs } from "kwiscale/jobs";
import { outboxOf } from "kwiscale/mail";
import { testClient } from "kwiscale/testing";

// A fresh clone has no .env.
process.env.SECRET ??= "a secret that is only for these tests";

const account = { email: "otter@example.com", password: "down by the river" };

async function signUp(t: TestContext) {
  const app = await App.fromConfigFile();
  const client = await testClient(app);
  t.after(() => client.close());
  await client.post("/sign-up", { form: account });
  return { app, client, other: client.newVisitor() };
}

await test("signing up signs in, until signing out", async (t) => {
  const { client } = await signUp(t);
  assert.equal((await client.get("/change-password")).status, 200);

  await client.post("/sign-out");
  assert.equal((await client.get("/change-password")).status, 303);
});

await test("signing in needs the password, and returns to the page that was asked for", async (t) => {
  const { app, other } = await signUp(t);
  const page = (await other.get("/change-password")).headers.get("location")!;

  const wrong = await other.post(page, { form: { ...account, password: "a wrong guess" } });
  assert.equal(wrong.status, 400);
  const right = await other.post(page, { form: account });
  assert.equal(right.headers.get("location"), app.url("changePassword"));
});

await test("changing the password signs out other browsers", async (t) => {
  const { client, other } = await signUp(t);
  await other.post("/sign-in", { form: account });

  await client.post("/change-password", {
    form: { currentPassword: account.password, password: "up in the hills" },
  });

  assert.equal((await client.get("/change-password")).status, 200);
  assert.equal((await other.get("/change-password")).status, 303);
});

await test("a reset link works once", async (t) => {
  const { app, other } = await signUp(t);

  await other.post("/forgot-password", { form: { email: account.email } });
  await testJobs(app).run();
  const [link] = /\/reset-password\S+/.exec(outboxOf(app)[0]!.text!)!;

  const form = { password: "up in the hills" };
  assert.equal((await other.post(link, { form })).status, 303);
  assert.equal((await other.post(link, { form })).status, 400);
  assert.equal((await other.post("/sign-in", { form: { ...account, ...form } })).status, 303);
});
