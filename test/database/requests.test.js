import { sql } from "drizzle-orm";
import { Middleware, WebSocketHandler } from "kwiscale";
import { afterCommit, openDatabase, provideDatabase } from "kwiscale/database";
import { describe, expect, test } from "vitest";
import { deferred, handler, HTML, json, rawSocket, serve, status, text } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { Db, DRIVERS, SCHEMA } from "./drivers.js";

describe.each(Object.keys(DRIVERS))("%s", (name) => {
  /** `act(verb)` runs a function as the verb of a new request. */
  async function start(context, addRoutes = () => {}) {
    const { options, notes, tags } = await DRIVERS[name](context);
    const verbs = [];
    function run() {
      return verbs[this.vars.index].call(this, this.inject(Db));
    }
    const add = (db, text) => db.insert(notes).values({ text });
    const list = async (db) => (await db.select().from(notes).orderBy(notes.text)).map((row) => row.text);
    const served = await serve((app) => {
      provideDatabase(app, Db, { ...options, migrations: tempDir(SCHEMA) });
      app.addRoute("/act/{index}", handler({ get: run, post: run }));
      addRoutes(app, { add, list });
    });
    const act = (verb, method = "POST") => served.client.request(method, `/act/${verbs.push(verb) - 1}`);
    return { ...served, act, add, list, tags, stored: () => json(act(list, "GET")) };
  }

  test("a request's writes are stored together, or not at all", async (context) => {
    const { act, add, list, tags, stored, log, client } = await start(context, (app, { add, list }) => {
      const methods = {
        async get() {
          return `Notes: ${(await list(this.inject(Db))).join()}`;
        },
        async post() {
          await add(this.inject(Db), "rejected");
          this.reject({ text: "No." });
        },
      };
      app.addRoute("/form", handler(methods, { redisplay: true }));
    });
    const ran = [];
    const write = (text, end) =>
      act(async function (db) {
        await add(db, text);
        afterCommit(db, async () => ran.push([text, await list(db)]));
        return end.call(this, db);
      });

    expect(await json(write("kept", list))).toEqual(["kept"]);
    await expect.poll(() => ran).toEqual([["kept", ["kept"]]]);
    expect(
      await status(
        write("thrown", function () {
          this.error(409);
        }),
      ),
    ).toBe(409);
    expect(
      await status(
        write("refused", function () {
          this.status(400);
        }),
      ),
    ).toBe(400);
    expect(await text(client.post("/form", { form: {}, headers: HTML }))).toBe("Notes: kept");

    // The key is checked by the commit.
    const dangle = (db) => db.insert(tags).values({ note: "none" }).returning();
    expect(await status(write("uncommitted", dangle))).toBe(500);
    expect(log.take()).toMatch(/foreign key/i);

    let late;
    await write("early", function (db) {
      late = db;
      this.error(400);
    });
    await expect(add(late, "late")).rejects.toMatchObject({
      cause: { message: expect.stringContaining("rolled back") },
    });
    expect(await stored()).toEqual(["kept"]);
    expect(ran).toHaveLength(1);

    const failing = (db) => afterCommit(db, () => Promise.reject(new Error("No mail.")));
    expect(await status(write("mailed", failing))).toBeLessThan(300);
    expect(log.take()).toContain("An afterCommit action failed. No mail.");
    expect(await json(write("a\0b", list))).toContain("a\uFFFDb");
  });

  test("the session follows a failed commit, and a lost flash does not disown one", async (context) => {
    const { act, add, tags, stored, log, client } = await start(context);
    await client.setSession({ user: 1 });
    const failing = (change) =>
      act(async function (db) {
        await db.insert(tags).values({ note: "none" });
        change(this);
        this.flash("success", "Stored.");
        return "ok";
      });
    expect(await status(failing((request) => request.setSession("user", 2)))).toBe(500);
    expect(await client.getSession()).toEqual({ user: 1 });
    expect(await status(failing((request) => request.cleanSession()))).toBe(500);
    expect(await client.getSession()).toEqual({});
    expect(log.take()).toMatch(/foreign key/i);

    const flashing = act(async function (db) {
      await add(db, "kept");
      this.flash("success", "long".repeat(2000));
      return "ok";
    });
    expect(await status(flashing)).toBe(200);
    expect(log.take()).toContain("A flash message could not be saved.");
    expect(await stored()).toEqual(["kept"]);
  });

  test("others see nothing uncommitted, and many writers all get their turn", async (context) => {
    const { act, add, stored } = await start(context);
    const [written, go] = [deferred(), deferred()];
    const first = act(async (db) => {
      written.resolve(await add(db, "first"));
      return go.promise;
    });
    await written.promise;
    expect(await stored()).toEqual([]);
    const others = Array.from({ length: 40 }, (_, n) =>
      status(act(async (db) => (await Promise.all([add(db, `a${n}`), add(db, `b${n}`)]), "ok"))),
    );
    go.resolve("ok");
    expect(new Set(await Promise.all([status(first), ...others]))).toEqual(new Set([200]));
    expect(await stored()).toHaveLength(81);
  });

  test.for(["POST", "GET"])("in a %s, a failure undoes only its own part", async (method, context) => {
    const { act, add, list, stored } = await start(context);
    const ran = [];
    const response = act(async (db) => {
      const results = await Promise.allSettled([
        db.transaction(async (tx) => {
          await add(tx, "undone");
          afterCommit(db, () => ran.push("undone"));
          await list(db);
          tx.rollback();
        }),
        add(db, "beside"),
        db.transaction(async (tx) => {
          await add(tx, "outer");
          afterCommit(db, () => ran.push("outer"));
          await tx.transaction((inner) => add(inner, "inner"));
          await tx
            .transaction(async (inner) => {
              await add(inner, "lost");
              afterCommit(db, () => ran.push("lost"));
              await add(inner, "outer");
            })
            .catch(() => {});
        }),
        list(db),
      ]);
      await expect(add(db, "beside")).rejects.toThrow();
      await add(db, "last");
      return results.map(({ status }) => status);
    }, method);
    expect(await json(response)).toEqual(["rejected", "fulfilled", "fulfilled", "fulfilled"]);
    expect(await stored()).toEqual(["beside", "inner", "last", "outer"]);
    expect(ran).toEqual(["outer"]);
  });

  test("what follows a first write that was refused and caught is still one transaction", async (context) => {
    const { act, add, stored } = await start(context);
    expect(await status(act((db) => add(db, "taken").then(() => "ok")))).toBe(200);
    const after = (text, code) =>
      status(
        act(async (db) => {
          await expect(add(db, "taken")).rejects.toThrow();
          await add(db, text);
          return new Response(null, { status: code });
        }),
      );
    expect([await after("refused", 422), await after("kept", 200)]).toEqual([422, 200]);
    expect(await stored()).toEqual(["kept", "taken"]);
  });

  test("no stream, socket, GET or upload keeps others from writing", async (context) => {
    const [inGet, inGuard, end] = [deferred(), deferred(), deferred()];
    const { act, add, tags, stored, client, port, log, app } = await start(context, (app, { add }) => {
      const onMessage = async function (message) {
        await add(this.inject(Db), message);
        this.sendText("stored");
      };
      app.addRoute("/socket", handler({ onMessage }, {}, WebSocketHandler));
      const handle = async function () {
        inGuard.resolve();
        await add(this.inject(Db), "guard");
      };
      const post = function () {
        return this.postValue("text");
      };
      app.addRoute("/upload", handler({ post }, { middleware: [handler({ handle }, {}, Middleware)] }));
    });
    const stream = (db) =>
      new Response(
        ReadableStream.from(
          (async function* () {
            yield Buffer.from("begun");
            await end.promise;
            await add(db, "in the stream");
          })(),
        ),
      );

    const streamed = await act(async (db) => (await add(db, "before the stream"), stream(db)));
    const own = await act(async function (db) {
      await add(db, "before writeHead");
      this.response.write("begun");
      this.response.end(await end.promise);
    });
    const socket = await client.socket("/socket");
    socket.send("socket");
    await socket.receive();
    const slow = act(async (db) => (inGet.resolve(await add(db, "get")), end.promise), "GET");
    const upload = await rawSocket(port);
    upload.write(
      "POST /upload HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: 9\r\n" +
        "Content-Type: application/x-www-form-urlencoded\r\n\r\ntext=",
    );
    await Promise.all([inGet.promise, inGuard.promise]);

    await add(await openDatabase(app, Db), "job");
    expect(await stored()).toEqual(["before the stream", "before writeHead", "get", "job", "socket"]);
    end.resolve("over");
    upload.write("milk");
    await Promise.all([streamed.text(), own.text(), slow, upload.ended, socket.close()]);
    expect(upload.received).toMatch(/200 OK.*milk$/s);
    expect(await stored()).toEqual(expect.arrayContaining(["guard", "in the stream"]));

    const dangling = act(async (db) => {
      await db.insert(tags).values({ note: "none" });
      return new Blob(["A blob is streamed."]);
    });
    expect(await status(dangling)).toBe(500);
    expect(log.take()).toMatch(/foreign key/i);
  });

  test.runIf(name === "sqlite")("no query can commit a part of the request", async (context) => {
    const { act, add, stored } = await start(context);
    const errors = [];
    const response = act(async function (db) {
      await add(db, "half");
      for (const commit of [
        () => db.$client.execute("end"),
        () => db.$client.batch(["commit"]),
        () => db.$client.executeMultiple("select 1; end transaction;"),
      ])
        await commit().catch(({ message }) => errors.push(message));
      this.error(409);
    });
    expect(await status(response)).toBe(409);
    expect(await stored()).toEqual([]);
    expect(errors).toEqual(Array(3).fill("Use db.transaction() to begin and end a transaction."));
  });

  test.runIf(name === "sqlite")(
    "a failed request's open transaction lets go of the lock",
    async (context) => {
      const { act, add, stored } = await start(context);
      for (const method of ["GET", "POST"]) {
        let left;
        const response = act(async function (db) {
          left = await db.$client.transaction();
          await left.execute("insert into notes values ('left')");
          this.error(409);
        }, method);
        expect(await status(response)).toBe(409);
        expect(await text(act(async (db) => (await add(db, method), "ok")))).toBe("ok");
        await expect(left.commit()).rejects.toThrow("is over");
      }
      expect(await stored()).toEqual(["GET", "POST"]);
    },
  );

  test.runIf(name === "sqlite")("a batch is all or nothing", async (context) => {
    const { act, add, stored } = await start(context);
    const response = act(async (db) => {
      await expect(db.batch([add(db, "twice"), add(db, "twice")])).rejects.toThrow(/UNIQUE/);
      return (await db.batch([add(db, "a"), add(db, "b").returning()]))[1];
    });
    expect(await json(response)).toEqual([{ text: "b" }]);
    expect(await stored()).toEqual(["a", "b"]);
  });

  test.runIf(name === "postgres")("a spoilt or lost transaction is a 500", async (context) => {
    const { act, add, stored, log } = await start(context);
    for (const query of [sql`select 1 / 0`, sql`select pg_terminate_backend(pg_backend_pid())`]) {
      const response = act(async (db) => {
        await add(db, "lost");
        return db.execute(query).catch(() => "ignored");
      });
      expect(await status(response)).toBe(500);
      expect(log.take()).toMatch(/rolled back|connection/i);
    }
    const level = (db) =>
      db.transaction(async (tx) => (await tx.execute(sql`show transaction_isolation`)).rows, {
        isolationLevel: "serializable",
      });
    expect(await json(act(level))).toEqual([{ transaction_isolation: "serializable" }]);
    expect(await stored()).toEqual([]);
  });
});
