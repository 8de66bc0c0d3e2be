import { randomUUID } from "node:crypto";
import { readdirSync, renameSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "drizzle-orm";
import { App, token } from "kwiscale";
import { ImageFolder, openDatabase, provideDatabase, sqlite } from "kwiscale/database";
import { testClient } from "kwiscale/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { deferred, handler, recordingLogger, status } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { DRIVERS } from "./drivers.js";

const SCHEMA = {
  "1_posts.sql": "create table posts (id int primary key, cover text); create table other (v text)",
};
const newName = () => `${randomUUID()}.gif`;

/** `act(verb)` runs a function as a POST with an image. */
async function listen(options, dir = tempDir(), config) {
  const Db = token("database");
  const images = new ImageFolder(dir, Db);
  const log = recordingLogger();
  const app = new App({ logger: log, ...config });
  provideDatabase(app, Db, { ...options, migrations: tempDir(SCHEMA) });
  const verbs = [];
  const over = (db) => async (query) =>
    db.all ? (await db.run(query)).rows : (await db.execute(query)).rows;
  const methods = {
    get(name) {
      this.sendFile(name, { root: images.dir });
    },
    async post(index) {
      await verbs[index].call(this, over(this.inject(Db)), await this.getPostFile("image"));
      return "ok";
    },
  };
  app.addRoute("/uploads/{name}", handler(methods));
  onTestFinished(() => app.softStop());
  const { url } = await app.listen("127.0.0.1:0");
  const body = new FormData();
  body.set("image", new File(["GIF89a".padEnd(64, "\x01")], "a.gif"));
  const act = (verb) => status(fetch(`${url}/uploads/${verbs.push(verb) - 1}`, { method: "POST", body }));
  return { app, url, images, act, log, query: over(await openDatabase(app, Db)) };
}

test("only stored images are served from their folder, and the database from none", async () => {
  for (const dir of ["", " ", undefined])
    expect(() => new ImageFolder(dir, token("a"))).toThrow("empty path");
  const image = newName();
  const small = image.replace(".gif", ".small.webp");
  const dir = tempDir({
    [image]: "a",
    [small]: "b",
    "private.png": "c",
    "sub/backup.sqlite": "d",
    "site.css": "e",
  });
  const options = { ...(await DRIVERS.sqlite()).options, driver: sqlite(join(dir, "app.sqlite")) };
  const { app, url, act, images, log } = await listen(options, dir);
  app.setStatic(dir, "files");
  const statusOf = (path) => status(fetch(`${url}/${path}`));
  for (const path of [`uploads/${image}`, `uploads/${small}`, "files/site.css"])
    expect(await statusOf(path), path).toBe(200);
  for (const name of ["app.sqlite", "app.sqlite-wal", "app.sqlite-shm"])
    expect([await statusOf(`uploads/${name}`), await statusOf(`files/${name}`)], name).toEqual([404, 404]);
  for (const name of ["private.png", "sub%2Fbackup.sqlite", `${image}%2F..%2Fprivate.png`])
    expect(await statusOf(`uploads/${name}`), name).toBe(404);
  const remove = function () {
    images.remove(this, "app.sqlite");
  };
  expect(await act(remove)).toBe(500);
  expect(log.take()).toContain("not the name of an image");
});

test("a test's empty database cannot sweep the real images", async () => {
  const [app, Db] = [new App(), token("database")];
  provideDatabase(app, Db, (await DRIVERS.sqlite()).options);
  await testClient(app);
  onTestFinished(() => app.softStop());
  await expect(new ImageFolder("/kwiscale-absent/uploads", Db).sweep(app)).rejects.toThrow(
    "temporary folder",
  );
});

describe.each(Object.keys(DRIVERS))("%s", (name) => {
  test("overlapping changes to one row leave just the file that it names", async (context) => {
    const { images, act, query } = await listen((await DRIVERS[name](context)).options);
    const change = (kind, afterRead = async () => {}) =>
      act(async function (query, file) {
        const [{ cover }] = await query(sql`select cover from posts where id = 1`);
        await afterRead();
        if (kind === "replace")
          return query(sql`update posts set cover = ${await images.replace(this, cover, file)} where id = 1`);
        images.remove(this, cover);
        await query(sql`delete from posts where id = 1`);
      });
    for (const hasImage of [true, false]) {
      for (const [late, ...between] of [
        ["replace", "replace"],
        ["replace", "replace", "replace"],
        ["replace", "delete"],
        ["delete", "replace"],
      ]) {
        await query(sql`insert into posts values (1, null)`);
        if (hasImage) await change("replace");
        const [read, go] = [deferred(), deferred()];
        const slow = change(late, () => (read.resolve(), go.promise));
        await read.promise;
        for (const kind of between) expect(await change(kind)).toBe(200);
        go.resolve();
        expect(await slow).toBe(200);
        const covers = (await query(sql`select cover from posts`)).map(({ cover }) => cover);
        await expect.poll(() => readdirSync(images.dir), { message: [late, between].join() }).toEqual(covers);
        if (covers.length > 0) await change("delete");
      }
    }
  });

  test("an image stays if the write that should have replaced it did not", async (context) => {
    const { images, act, query } = await listen((await DRIVERS[name](context)).options);
    await act(async function (query, file) {
      await query(sql`insert into posts values (1, ${await images.save(this, file)}), (2, null)`);
    });
    const [cover] = readdirSync(images.dir);
    for (const write of [
      (next) => sql`update posts set cover = ${next} where id = 7`,
      (next) => sql`update posts set cover = ${next}, id = 2 where id = 1`,
    ]) {
      const missing = async function (query, file) {
        await query(write(await images.replace(this, cover, file))).catch(() => {});
      };
      expect(await act(missing)).toBe(200);
      await expect.poll(() => readdirSync(images.dir)).toEqual([cover]);
    }
    const moving = async function (query) {
      await query(sql`select * from posts`);
      images.remove(this, cover);
      await query(sql`update posts set cover = case id when 2 then ${cover} end`);
    };
    expect(await act(moving)).toBe(200);
    await expect.poll(() => readdirSync(images.dir)).toEqual([cover]);
    expect(await query(sql`select cover from posts where id = 2`)).toEqual([{ cover }]);
  });

  test("a sweep refuses a new database beside old images, and a thumbnail goes with its original", async (context) => {
    const [old, gone] = [newName(), newName().replace(".gif", ".small.png")];
    const dir = tempDir({ [old]: "", [gone]: "" });
    utimesSync(join(dir, old), 1, 1);
    const { app, url, images, query } = await listen((await DRIVERS[name](context)).options, dir);
    expect(await status(fetch(`${url}/uploads/${gone}`))).toBe(404);
    await expect(images.sweep(app)).rejects.toThrow("Is it the right database?");
    await query(sql`insert into posts values (1, ${old})`);
    expect(await images.sweep(app)).toEqual([gone]);
    expect(readdirSync(dir)).toEqual([old]);
  });

  test("the start settles what a dead process left open, and sweep() what no row names", async (context) => {
    const { options } = await DRIVERS[name](context);
    const first = await listen(options);
    const { dir } = first.images;
    const [committed, undone, elsewhere, inText, unnamed] = Array.from({ length: 5 }, newName);
    await first.query(sql`with recursive n(i) as (select 1 union all select i + 1 from n where i < 2500)
      insert into posts select i, case i when 2500 then ${committed} else '0-4000-0' end from n`);
    await first.query(sql`insert into other values (${`![](/uploads/${inText})`})`);
    for (const file of [committed, undone, elsewhere, inText, unnamed, "notes.txt"])
      writeFileSync(join(dir, file), "");
    const markerOf = (image) => `.${image}.abcdef-1.00.pending`;
    for (const image of [committed, undone, elsewhere]) writeFileSync(join(dir, markerOf(image)), "");
    for (const image of [committed, undone]) utimesSync(join(dir, markerOf(image)), 1, 1);

    await (await listen(options, dir)).app.softStop();
    const kept = [committed, elsewhere, markerOf(elsewhere), inText, "notes.txt"];
    expect(new Set(readdirSync(dir))).toEqual(new Set([...kept, unnamed]));

    const [saved, go] = [deferred(), deferred()];
    const saving = first.act(async function (query, file) {
      const cover = await first.images.save(this, file);
      await (saved.resolve(cover), go.promise);
      await query(sql`insert into posts values (0, ${cover})`);
    });
    kept.push(await saved.promise);
    expect(await first.images.sweep(first.app)).toEqual([unnamed]);
    go.resolve();
    expect(await saving).toBe(200);
    expect(new Set(readdirSync(dir))).toEqual(new Set(kept));
  });

  test("a request whose image a sweep has taken stores nothing", async (context) => {
    const { images, act, query, log, app } = await listen((await DRIVERS[name](context)).options);
    const stalled = async function (query, file) {
      const cover = await images.save(this, file);
      const marker = readdirSync(images.dir).find((each) => each.endsWith(".pending"));
      renameSync(join(images.dir, marker), join(images.dir, `.${cover}.none.00.pending`));
      await images.sweep(app);
      await query(sql`insert into posts values (1, ${cover})`);
    };
    expect(await act(stalled)).toBe(500);
    expect(log.take()).toContain("a sweep took");
    expect([await query(sql`select * from posts`), readdirSync(images.dir)]).toEqual([[], []]);
  });
});
