import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { App, RequestHandler, token } from "kwiscale";
import { accountToReset, currentAccount, provideAccounts, verifyPassword } from "kwiscale/auth";
import { ImageFolder, openDatabase, provideDatabase, sqlite } from "kwiscale/database";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { json, recordingLogger, serve } from "../support/app.js";
import { tempDir } from "../support/files.js";

// Release e96bee0 made these fixtures. Add to them, but never change one to make a test pass.
const FIXTURES = join(import.meta.dirname, "../fixtures");

describe("a database of version 1", () => {
  const IMAGE = "124ef60e-099d-4f43-ae61-ba7c331977d5.gif";
  const Db = token("database");

  /** Opens a copy. It is as a kill left it, with its rows in the -wal file. */
  async function open(fixture, added) {
    const dir = tempDir(added);
    cpSync(join(FIXTURES, fixture), dir, { recursive: true });
    const app = new App({ logger: recordingLogger() });
    onTestFinished(() => app.softStop());
    provideDatabase(app, Db, {
      driver: sqlite(join(dir, "app.db")),
      migrations: join(dir, "migrations"),
      wrap: (client) => client,
    });
    const images = new ImageFolder(join(dir, "uploads"), Db);
    await app.listen("127.0.0.1:0");
    const db = await openDatabase(app, Db);
    const rows = async (sql, args = []) => (await db.execute(sql, args)).rows.map((row) => Array.from(row));
    return { app, images, rows };
  }

  test("gives each value as it did", async () => {
    const { rows } = await open("database-v1");
    expect(await rows("select value, typeof(value) from things order by id")).toEqual([
      ["café", "text"],
      ["Zoë 🦦", "text"],
      [42, "real"],
      [42, "integer"],
      [1.5, "real"],
      [Number.MAX_SAFE_INTEGER, "integer"],
      [1, "real"],
      [1_700_000_000_000, "real"],
      [Uint8Array.of(0, 255, 1).buffer, "blob"],
      ["a\uFFFDb", "text"],
      [null, "null"],
      ["pictured", "text"],
    ]);
  });

  test("finds each row by the argument that it was stored with", async () => {
    const { rows } = await open("database-v1");
    const stored = [
      "Zoë 🦦",
      42,
      42n,
      1.5,
      2n ** 53n - 1n,
      true,
      new Date(17e11),
      Uint8Array.of(0, 255, 1),
      "a\0b",
      null,
    ];
    const sql = "select id from things where value is ? and typeof(value) = typeof(?)";
    for (const [index, value] of stored.entries())
      expect(await rows(sql, [value, value])).toEqual([[index + 2]]);
  });

  test("has only its new migration applied", async () => {
    const { rows } = await open("database-v1", {
      "migrations/0003_add.sql": "insert into things (value) values ('new');",
    });
    expect(await rows("select id from things where value in ('café', 'new')")).toEqual([[1], [13]]);
    expect((await rows("select name from kwiscale_migrations order by name")).flat()).toEqual([
      "0001_create_things.sql",
      "0002_from_windows.sql",
      "0003_add.sql",
    ]);
  });

  test("still opens with the migrations that were misread then, and applies none again", async () => {
    const { rows } = await open("database-v1-misread");
    expect((await rows("select value from things")).flat()).toEqual(["first", "second", "caf\uFFFD"]);
  });

  test("keeps its image through a sweep, until no row names it", async () => {
    const { app, images, rows } = await open("database-v1");
    expect(await rows("select cover from things where cover is not null")).toEqual([[IMAGE]]);
    await images.sweep(app);
    expect(readFileSync(join(images.dir, IMAGE), "utf8")).toBe("GIF89a, and no more");
    await rows("update things set cover = null");
    await images.sweep(app);
    expect(readdirSync(images.dir)).not.toContain(IMAGE);
  });
});

describe("an account of version 1", () => {
  const { secret, madeAt, passwords, account, resetToken, cookies } = JSON.parse(
    readFileSync(join(FIXTURES, "accounts-v1.json"), "utf8"),
  );
  const User = token("user");

  class Who extends RequestHandler {
    async get() {
      const given = this.query.get("token");
      const found = await (given ? accountToReset(this, User, given) : currentAccount(this, User));
      return { id: found?.id ?? null };
    }
  }

  async function serveAccount(engine) {
    vi.useFakeTimers({ now: madeAt, toFake: ["Date"] });
    onTestFinished(() => vi.useRealTimers());
    const row = { ...account };
    const setup = (app) => {
      provideAccounts(app, User, { find: (id) => (id === row.id ? row : undefined) });
      app.addRoute("/", Who);
    };
    const { client } = await serve(setup, { session: { engine, secret } });
    return { client, changePassword: () => (row.passwordHash = passwords[1].hash) };
  }

  test.each(passwords)("has the password $password, however it is composed", async ({ password, hash }) => {
    expect(await verifyPassword(password, hash)).toBe(true);
    expect(await verifyPassword(password.normalize("NFC"), hash)).toBe(true);
    expect(await verifyPassword(`${password}!`, hash)).toBe(false);
  });

  test.each(Object.keys(cookies))("is signed in under %s, until its password changes", async (engine) => {
    const { client, changePassword } = await serveAccount(engine);
    client.cookies.set(...cookies[engine].split("="));
    expect(await json(client.get("/"))).toEqual({ id: account.id });
    changePassword();
    expect(await json(client.get("/"))).toEqual({ id: null });
  });

  test("has a reset token that holds, until its password changes", async () => {
    const { client, changePassword } = await serveAccount("gcm");
    expect(await json(client.get(`/?token=${resetToken}`))).toEqual({ id: account.id });
    changePassword();
    expect(await json(client.get(`/?token=${resetToken}`))).toEqual({ id: null });
  });
});
