import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { App } from "kwiscale";
import { testClient, type TestClient } from "kwiscale/testing";

// A fresh clone has no .env.
process.env.SECRET ??= "a secret that is only for these tests";

const uploads = mkdtempSync(join(tmpdir(), "uploads-"));
process.env.UPLOADS = uploads;
process.on("exit", () => rmSync(uploads, { recursive: true, force: true }));

/** A GIF of one pixel. */
export const picture = new File(
  [Buffer.from("R0lGODlhAQABAIAAAAAAAP///ywAAAAAAQABAAACAkQBADs=", "base64")],
  "picture.gif",
);

/** Starts the app with an empty database, and gives a visitor who may write. */
export async function visit(t: TestContext) {
  const app = await App.fromConfigFile();
  const client = await testClient(app);
  t.after(() => client.close());
  if (app.getRoute("signUp")) await signUp(client, "owner@example.com");
  return { app, client };
}

export async function signUp(client: TestClient, email: string) {
  const response = await client.post("/sign-up", { form: { email, password: "a long phrase for tests" } });
  assert.equal(response.status, 303);
}
