import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import * as lite from "drizzle-orm/sqlite-core";
import fc from "fast-check";
import { token } from "kwiscale";
import { provideAccounts, signIn } from "kwiscale/auth";
import { openDatabase, provideDatabase } from "kwiscale/database";
import { Resource } from "kwiscale/resources";
import { describe, expect, test } from "vitest";
import { Db, DRIVERS } from "../database/drivers.js";
import { handler, json, serve } from "../support/app.js";
import { tempDir } from "../support/files.js";

/** The ids are PostgreSQL's small ones, as a table written by hand may have. */
const schemaOf = (id) => `
  create table clubs (id ${id}, name text not null, owner_id integer, unique (owner_id, name));
  create table club_events (id ${id}, title text not null unique, notes text, seats integer, kind text,
    club_id integer references clubs, owner_id integer, lock_version integer not null default 1);
  create unique index by_notes on club_events (lower(notes));
  create table tickets (event_id integer references club_events on delete restrict);`;

function tablesOf(dialect) {
  const { integer, text, sqliteTable, pgTable: table = sqliteTable } = dialect === "sqlite" ? lite : pg;
  const own = () => ({
    id: dialect === "sqlite" ? integer().primaryKey() : pg.serial(),
    ownerId: integer("owner_id"),
  });
  return {
    clubs: table("clubs", { ...own(), name: text().notNull() }),
    events: table("club_events", {
      ...own(),
      title: text().notNull(),
      notes: text(),
      seats: integer(),
      kind: text({ enum: ["talk", "walk"] }),
      clubId: integer("club_id"),
      lockVersion: integer("lock_version").notNull().default(1),
    }),
  };
}

function addRoutes(app, path, resource) {
  const list = handler({
    get() {
      return resource.list(this);
    },
    async post() {
      return resource.create(this, await this.jsonPayload());
    },
  });
  const one = handler(
    {
      async get(id) {
        const row = await resource.find(this, id);
        const [parents, choices] = [await resource.parentsOf(this, row), await resource.choices(this)];
        return { row, isOwner: resource.isOwner(this, row), parents, choices };
      },
      async put(id) {
        return resource.update(this, id, await this.jsonPayload());
      },
      delete(id) {
        return resource.delete(this, id);
      },
    },
    { middleware: { put: [resource.RequireOwner], delete: [resource.RequireOwner] } },
  );
  app.addRoute(path, list);
  app.addRoute(`${path}/{id:int}`, one);
}

async function start(dialect, context, options) {
  const { clubs, events } = tablesOf(dialect);
  const Clubs = new Resource(Db, clubs, { name: "club", title: "name", search: ["name"], isPrivate: true });
  const Events = new Resource(Db, events, {
    name: "event",
    search: ["title", "notes"],
    sort: ["title", "seats"],
    parents: { clubId: Clubs },
    ...options,
  });
  const migrations = tempDir({
    "1_all.sql": schemaOf(`${dialect === "sqlite" ? "integer" : "serial"} primary key`),
  });
  const driver = await DRIVERS[dialect](context);
  const accounts = new Map([1, 2].map((id) => [id, { id, passwordHash: "first" }]));
  const {
    app,
    log,
    client: ada,
  } = await serve((it) => {
    provideDatabase(it, Db, { ...driver.options, migrations });
    provideAccounts(it, token("user"), { find: (id) => accounts.get(id) });
    it.addRoute(
      "/as/{id:int}",
      handler({
        post(id) {
          signIn(this, accounts.get(id));
        },
      }),
    );
    it.addRoute(
      "/either",
      handler({
        get() {
          return Clubs.list(this, sql`name = 'A' or name = 'B'`);
        },
      }),
    );
    addRoutes(it, "/clubs", Clubs);
    addRoutes(it, "/events", Events);
  });
  const bob = ada.newVisitor();
  await Promise.all([ada.post("/as/1"), bob.post("/as/2")]);
  const db = await openDatabase(app, Db);
  const titles = async (query) => (await json(ada.get("/events", { query }))).rows.map(({ title }) => title);
  return { ada, bob, db, events, accounts, titles, log };
}

async function answer(sent) {
  const response = await sent;
  const body = await response.json();
  return [response.status, body.fields ?? body.detail ?? body];
}

describe.each(["sqlite", "postgres"])("%s", (dialect) => {
  test("a search finds each word in any case, and no sign is a wildcard", async (context) => {
    const { db, events, titles, ada } = await start(dialect, context, { pageSize: 200 });
    const text = fc.string({
      unit: fc.constantFrom(..."aAéÉЖж%_*?[]^-\\.'(|$ ".split(""), "😀"),
      maxLength: 7,
    });
    const stored = [...new Set(fc.sample(text, { seed: 24, numRuns: 150 }))];
    await db.insert(events).values(stored.map((title) => ({ title })));
    for (const q of fc
      .sample(text, { seed: 25, numRuns: 80 })
      .map((long) => Array.from(long).slice(0, 3).join(""))) {
      const words = q.toLowerCase().split(" ");
      const expected = stored.filter((title) => words.every((word) => title.toLowerCase().includes(word)));
      expect([q, await titles({ q })]).toEqual([q, expected.toReversed()]);
    }

    await db.insert(events).values({ title: "Οδός Straße", notes: "By the river" });
    for (const q of ["ΟΔΌΣ", "straße RIVER"]) expect(await titles({ q })).toEqual(["Οδός Straße"]);
    expect(await titles({ q: "river\0" })).toEqual([]);
    expect(
      await titles({ q: Array.from({ length: 100 }, (_, n) => String.fromCodePoint(0x4e00 + n)).join(" ") }),
    ).toEqual([]);
    expect(await answer(ada.get("/events", { query: { q: "x".repeat(201) } }))).toEqual([
      400,
      expect.stringContaining("200"),
    ]);
  });

  test("sorted pages hold each row once, with the blanks last, and their links keep the query", async (context) => {
    const { db, events, titles, ada } = await start(dialect, context, { pageSize: 2 });
    const seats = { cello: 10, Alto: null, bass: 9, Drum: 10, echo: 10 };
    await db.insert(events).values(Object.entries(seats).map(([title, count]) => ({ title, seats: count })));
    const all = async (sort) =>
      (await Promise.all([1, 2, 3].map((page) => titles({ sort, page })))).flat().join(" ");

    expect(await all("title")).toBe("Alto bass cello Drum echo");
    expect(await all("seats")).toBe("bass echo Drum cello Alto");
    expect(await all("-seats")).toBe("echo Drum cello bass Alto");
    for (const sort of ["notes", "constructor", "id; drop table clubs"])
      expect(await all(sort)).toBe("echo Drum bass Alto cello");
    expect(await json(ada.get("/events?sort=-title&page=2&own=a%26b"))).toMatchObject({
      sort: "-title",
      pages: 3,
      previous: { sort: ["-title"], page: ["1"], own: ["a&b"] },
      next: { sort: ["-title"], page: ["3"], own: ["a&b"] },
    });
  });

  test("a duplicate gets a message, also when two arrive together", async (context) => {
    const { ada } = await start(dialect, context);
    const post = (values) => answer(ada.post("/events", { json: values }));
    const taken = [400, { title: "Another event has this already." }];
    const title = "FOREIGN KEY constraint failed (notes)=(";

    const together = await Promise.all([1, 2, 3].map(() => post({ title, notes: null })));
    expect(together.filter(([status]) => status !== 200)).toEqual([taken, taken]);
    const [, { id }] = await post({ title: "Other", notes: "Shared" });
    expect(await answer(ada.put(`/events/${id}`, { json: { title } }))).toEqual(taken);
    expect((await ada.put(`/events/${id}`, { json: { title: "Other" } })).status).toBe(200);
    // Only PostgreSQL tells which column an index on an expression has.
    expect(await post({ title: "Third", notes: "SHARED" })).toEqual(
      dialect === "sqlite" ? [409, "There is such an event already."] : [400, { notes: taken[1].title }],
    );
  });

  test("of the edits that saw one version, only one is saved", async (context) => {
    const { ada } = await start(dialect, context);
    await ada.post("/events", { json: { title: "First", lockVersion: 7, ownerId: 2, id: 9 } });
    const edit = (values) => answer(ada.put("/events/1", { json: values }));

    const edits = await Promise.all([1, 2, 3].map((seats) => edit({ seats, lockVersion: 1, ownerId: 2 })));
    const saved = edits.filter(([status]) => status === 200);
    expect(saved).toEqual([[200, expect.objectContaining({ lockVersion: 2, ownerId: 1 })]]);
    expect((await json(ada.get("/events/1"))).row).toEqual(saved[0][1]);
    expect(await edit({ lockVersion: 2 ** 40 })).toEqual([
      400,
      { lockVersion: expect.stringContaining("was changed") },
    ]);
  });

  test("a parent must be there and the visitor's to see, and cannot go before its children", async (context) => {
    const { ada, bob, db } = await start(dialect, context);
    await ada.post("/clubs", { json: { name: "Otters" } });
    const missing = [400, { clubId: expect.stringContaining("no longer there") }];
    for (const clubId of [1, 2, 2 ** 40])
      expect(await answer(bob.post("/events", { json: { title: "x", clubId } }))).toEqual(missing);

    const { id } = await json(ada.post("/events", { json: { title: "Swim", clubId: 1 } }));
    const kind = ["talk", "walk"].map((value) => ({ value, label: value }));
    expect(await json(ada.get(`/events/${id}`))).toMatchObject({
      isOwner: true,
      parents: { clubId: "Otters" },
      choices: { kind, clubId: [{ value: 1, label: "Otters" }] },
    });
    expect(await (await bob.get(`/events/${id}`)).text()).not.toContain("Otters");
    expect(await answer(bob.delete(`/events/${id}`))).toEqual([403, "Only its owner may change this event."]);

    expect(await answer(ada.delete("/clubs/1"))).toEqual([
      409,
      "This club cannot be deleted while it has club events.",
    ]);
    await (db.run ?? db.execute).call(db, sql`insert into tickets values (${id})`);
    expect(await answer(ada.delete(`/events/${id}`))).toEqual([
      409,
      expect.stringContaining("rows that refer to it"),
    ]);
  });

  test("a parent that is deleted while a child is added leaves no 500", async (context) => {
    const { ada } = await start(dialect, context);
    for (let round = 0; round < 15; round++) {
      const { id } = await json(ada.post("/clubs", { json: { name: `Club ${round}` } }));
      const both = [
        ada.post("/events", { json: { title: `Event ${round}`, clubId: id } }),
        ada.delete(`/clubs/${id}`),
      ];
      expect(["200,409", "400,200"]).toContain((await Promise.all(both)).map(({ status }) => status).join());
    }
  });

  test("a private row is its owner's alone, while the sign-in holds", async (context) => {
    const { ada, bob, accounts } = await start(dialect, context);
    const names = async (visitor, path) => (await json(visitor.get(path))).rows.map(({ name }) => name);
    for (const [visitor, name] of [
      [ada, "A"],
      [ada, "B"],
      [bob, "A"],
    ])
      await visitor.post("/clubs", { json: { name } });

    for (const path of ["/clubs", "/either"]) expect(await names(bob, path)).toEqual(["A"]);
    expect(await names(bob, "/clubs?q=B")).toEqual([]);
    const tries = [
      bob.get("/clubs/1"),
      bob.put("/clubs/1", { json: {} }),
      bob.delete("/clubs/1"),
      bob.get(`/clubs/${2 ** 40}`),
    ];
    for (const sent of tries) expect(await answer(sent)).toEqual([404, "There is no such club."]);
    expect((await ada.put("/clubs/1", { json: {} })).status).toBe(200);
    expect(await answer(ada.post("/clubs", { json: { name: "A" } }))).toEqual([
      400,
      { name: expect.any(String) },
    ]);

    accounts.set(1, { id: 1, passwordHash: "second" });
    expect(await names(ada, "/clubs")).toEqual([]);
    expect((await ada.post("/clubs", { json: { name: "C" } })).status).toBe(401);
  });
});

test("a value that has no column is an error, and is not dropped", async (context) => {
  const { ada, log, titles } = await start("sqlite", context);
  expect((await ada.post("/events", { json: { title: "Swim", blurb: "Precious" } })).status).toBe(500);
  expect(log.take()).toContain('"blurb" cannot be saved, since club_events has no such column.');
  expect(await titles()).toEqual([]);
});

test("its messages can be replaced", async (context) => {
  const { ada } = await start("sqlite", context, { messages: { notFound: "Introuvable." } });
  expect(await answer(ada.get("/events/1"))).toEqual([404, "Introuvable."]);
});

test.each([
  [{}, "takes a database's token"],
  [{ name: "club", sort: ["title"] }, "needs the column title, which the table clubs lacks"],
  [{ name: "club", parents: { ownerId: undefined } }, 'must be a Resource, or "self"'],
  [{ name: "club", pageSize: 0 }, "a whole number, from 1"],
])("the options %j are refused", (options, message) => {
  expect(() => new Resource(Db, tablesOf("sqlite").clubs, options)).toThrow(message);
});
