import { readdirSync } from "node:fs";
import { ImageFolder, provideDatabase } from "kwiscale/database";
import { expect, test } from "vitest";
import { handler, serve, status } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { Db, DRIVERS, SCHEMA } from "./drivers.js";

test("an image is kept only if its writes are", async () => {
  const { options, tags } = await DRIVERS.sqlite();
  const images = new ImageFolder(tempDir(), Db);
  const kept = [];
  async function post() {
    const db = this.inject(Db);
    const save = async () => images.save(this, await this.getPostFile("image"));
    const { end } = this.vars;
    if (end === "undone") {
      await db.transaction(async (tx) => (await save(), tx.rollback())).catch(() => {});
      return "ok";
    }
    const name = await save();
    if (end === "refused") this.error(409);
    if (end === "uncommitted") await db.insert(tags).values({ note: "none" });
    else kept.push(name);
    return "ok";
  }
  const { app, client, log } = await serve((app) => {
    provideDatabase(app, Db, { ...options, migrations: tempDir(SCHEMA) });
    app.addRoute("/{end}", handler({ post }));
  });
  const body = new FormData();
  body.set("image", new File(["GIF89a".padEnd(64, "\x01")], "a.gif"));
  for (const [end, code] of Object.entries({ kept: 200, undone: 200, refused: 409, uncommitted: 500 }))
    expect(await status(client.post(`/${end}`, { body }))).toBe(code);
  expect(log.take()).toMatch(/foreign key/i);
  await app.softStop();
  expect(readdirSync(images.dir)).toEqual(kept);
});
