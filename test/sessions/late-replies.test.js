import { ErrorHandler, registerSessionEngine, token } from "kwiscale";
import { currentAccount, provideAccounts, signIn, signOut } from "kwiscale/auth";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deferred, handler, serve } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { startRedis } from "../support/redis.js";
import { COOKIE } from "./pages.js";

// A request is under way while its browser's session changes, and its reply arrives last.

// It stores whatever it is given, without asking whether the session has ended.
registerSessionEngine("careless", ({ options: { rows } }) => ({
  load: (id) => rows.get(id),
  save: (session) => rows.set(session.id, session) && session.id,
  destroy: ({ id }) => void rows.delete(id),
}));

const User = token("User");
const [ANN, BOB] = [1, 2];

/** Two apps that share only their engine's store, as two workers do. */
async function start(context, engine, { isApart = true, session } = {}) {
  const accounts = new Map([ANN, BOB].map((id) => [id, { id, passwordHash: `hash ${id}` }]));
  const gate = {};
  const hold = () => (gate.entered.resolve(), gate.go.promise);
  const actions = {
    hold,
    read: () => {},
    flash: (h) => h.flash("note", "Saved"),
    count: (h) => h.setSession("count", (h.getSession("count") ?? 0) + 1),
    fill: (h) => h.setSession("filler", "x".repeat(2000)),
    regenerate: (h) => h.regenerateSession(),
    ann: (h) => signIn(h, accounts.get(ANN)),
    bob: (h) => signIn(h, accounts.get(BOB)),
    out: (h) => signOut(h),
    check: (h) => currentAccount(h, User),
    password: () => void (accounts.get(ANN).passwordHash += "!"),
    fail: (h) => h.error(409),
    reject: (h) => h.reject({ name: "Taken" }),
    upload: (h) => h.postValues(),
  };
  const Page = handler(
    {
      async get() {
        this.header("content-type", "text/html");
        return "<p>Page";
      },
      async post() {
        for (const name of this.query.getAll("do")) await actions[name](this);
        // The session is saved by the time that a stream begins, but its cookie has not left.
        if (this.query.has("stream"))
          return (async function* () {
            await hold();
            yield "Done";
          })();
      },
    },
    { redisplay: true },
  );
  const Who = handler({
    async get() {
      return [(await currentAccount(this, User))?.id ?? null, this.getSession("count") ?? 0];
    },
  });
  const routes = (app) => {
    provideAccounts(app, User, { find: (id) => accounts.get(id) });
    app.addRoute("/", Page);
    app.addRoute("/who", Who);
    app.setErrorHandler(handler({ get: () => "Sorry" }, {}, ErrorHandler));
  };
  const options = engine === "redis" ? { url: (await startRedis(context)).url } : { rows: new Map() };
  const config = { session: { engine, ...(/redis|careless/.test(engine) && { options }), ...session } };
  const { client } = await serve(routes, config);
  const other = isApart ? (await serve(routes, config)).client : client;

  const pathOf = (steps) => `/?${steps.replace(/(?!stream)\b\w+/g, "do=$&").replaceAll(" ", "&")}`;
  /** Gives a function that lets the request end. */
  async function begin(send) {
    Object.assign(gate, { entered: deferred(), go: deferred() });
    const { go, entered } = gate;
    const reply = send();
    await entered.promise;
    return () => (go.resolve(), reply);
  }
  async function onOther(steps) {
    const headers = { cookie: client.cookies.headerFor("/"), accept: "text/html" };
    const response = await other.post(pathOf(steps), { headers });
    client.cookies.receive(response.headers.getSetCookie(), "/");
    return response;
  }
  return {
    client,
    other,
    options,
    pathOf,
    begin,
    run: (steps) => client.post(pathOf(steps)),
    late: (steps) => begin(() => onOther(steps)),
    who: async () => (await client.get("/who")).json(),
  };
}

const LATE = [
  "hold flash",
  "hold flash fail",
  "hold flash reject",
  "flash stream",
  "hold regenerate",
  "regenerate stream",
  "hold ann",
  "hold out",
  "hold out flash",
];

describe.each([
  ["cookie", true],
  ["gcm", true],
  ["redis", true],
  ["careless", true],
  ["cookie", false],
  ["gcm", false],
  ["memory", false],
  ["careless", false],
])("under %s, with the late request in another process: %s", (engine, isApart) => {
  test.for([
    [["out"], null],
    [["out flash"], null],
    [["regenerate", "out"], null],
    [["bob"], BOB],
    [["out", "bob"], BOB],
    [["out flash", "bob", "regenerate"], BOB],
    [["out", "ann"], ANN],
    [["out", "bob", "out"], null],
  ])("no late reply undoes %j", async ([meanwhile, user], context) => {
    const { client, run, late, who } = await start(context, engine, { isApart });
    for (const steps of LATE) {
      client.cookies.clear();
      await run("ann");
      const finish = await late(steps);
      for (const step of meanwhile) await run(step);
      await run("count");
      await finish();
      expect([steps, await who()]).toEqual([steps, [user, 1]]);
      await run("count");
      expect([steps, await who(), (await client.getSession()).count]).toEqual([steps, [user, 2], 2]);
    }
  });

  test("a late reply that is the browser's last leaves it signed out", async (context) => {
    const { run, late, who } = await start(context, engine, { isApart });
    for (const steps of LATE) {
      await run("ann");
      const finish = await late(steps);
      await run("out");
      await finish();
      expect([steps, await who()]).toEqual([steps, [null, 0]]);
    }
  });

  test("a guest's late reply does not undo a sign-in", async (context) => {
    const { run, late, who } = await start(context, engine, { isApart });
    await run("count");
    const finish = await late("hold flash");
    await run("ann");
    await finish();
    expect(await who()).toEqual([ANN, 1]);
  });

  test("a request from before a change of password does not sign out the browser that changed it", async (context) => {
    const { run, late, who } = await start(context, engine, { isApart });
    for (const steps of ["hold check", "hold check flash"]) {
      await run("ann");
      const finish = await late(steps);
      await run("password ann");
      await finish();
      expect(await who()).toEqual([ANN, 0]);
    }
  });

  test("a slow sign-out also ends the id that the session got meanwhile", async (context) => {
    const { run, late, who } = await start(context, engine, { isApart });
    await run("ann");
    const finish = await late("hold out");
    await run("regenerate");
    await finish();
    expect(await who()).toEqual([null, 0]);
  });

  test("a double click signs in, though the browser drops the first reply", async (context) => {
    const { client, pathOf, run, late, who } = await start(context, engine, { isApart });
    await run("flash");
    const finish = await late("hold ann");
    await client.newVisitor().post(pathOf("ann"), { headers: { cookie: client.cookies.headerFor("/") } });
    await finish();
    expect(await who()).toEqual([ANN, 0]);
  });
});

test("a late renewal by another process does not sign the browser in", async (context) => {
  const { run, late, who } = await start(context, "gcm", { session: { rolling: true, ttl: "10h" } });
  await run("ann");
  skipHours(2);
  const finish = await late("hold read");
  await run("out");
  expect((await finish()).headers.get("set-cookie")).toContain(`${COOKIE}=g1.`);
  expect(await who()).toEqual([null, 0]);
});

test("the process that ended a session sends no cookie for it", async (context) => {
  const { run, late } = await start(context, "gcm", { isApart: false });
  for (const steps of ["hold flash", "hold regenerate", "hold ann"]) {
    await run("ann");
    const finish = await late(steps);
    await run("out");
    expect([steps, (await finish()).headers.getSetCookie()]).toEqual([steps, []]);
  }
});

test("a session that a late request stored is deleted from the store", async (context) => {
  const { options, run, late, who } = await start(context, "careless");
  await run("ann");
  const finish = await late("hold flash");
  await run("out");
  await finish();
  expect([options.rows.size, await who(), options.rows.size]).toEqual([1, [null, 0], 0]);
});

test("the history stays small, outlasts many changes, and is gone after a day", async (context) => {
  const { client, run, late, who } = await start(context, "gcm");
  await run("ann");
  const finish = await late("hold flash");
  for (let round = 0; round < 25; round++) await run("out").then(() => run("bob"));
  await run("out");
  await finish();
  expect(await who()).toEqual([null, 0]);
  for (let round = 0; round < 50; round++) await run("out").then(() => run("bob"));
  expect(client.cookies.headerFor("/").length).toBeLessThan(1600);
  skipHours(25);
  await run("count");
  expect([client.cookies.names(), await who()]).toEqual([[COOKIE], [BOB, 1]]);
});

test("a large session is not copied, and its older copy is not used", async (context) => {
  const { client, run, late, who } = await start(context, "gcm");
  await run("ann");
  const finish = await late("hold flash");
  await run("bob");
  await run("fill");
  expect(client.cookies.names().filter((name) => name.endsWith(".copy"))).toEqual([]);
  await finish();
  expect(await who()).toEqual([null, 0]);
});

test("deleting or replacing only the session's cookie, as an earlier release does, still signs out", async (context) => {
  const { client, pathOf, run, who } = await start(context, "gcm");
  const guest = client.newVisitor();
  await guest.post(pathOf("count"));
  await run("ann").then(() => run("out").then(() => run("bob")));
  client.cookies.clear(COOKIE);
  expect(await who()).toEqual([null, 0]);
  client.cookies.set(COOKIE, guest.cookies.get(COOKIE));
  expect(await who()).toEqual([null, 1]);
});

test.for([0, -1])(
  "a client that keeps only cookie %i of each reply signs in and out",
  async (at, context) => {
    const { client, pathOf } = await start(context, "gcm");
    let cookie = "";
    for (const [steps, user] of [
      ["flash", null],
      ["ann", ANN],
      ["regenerate", ANN],
      ["bob", BOB],
      ["out", null],
    ]) {
      const { headers } = await client.post(pathOf(steps), { headers: { cookie } });
      cookie = headers.getSetCookie().at(at).split(";")[0];
      expect(await (await client.get("/who", { headers: { cookie } })).json()).toEqual([user, 0]);
    }
  },
);

test("damaged history cookies are ignored", async (context) => {
  const { client, run, who } = await start(context, "gcm");
  await run("ann");
  for (const [suffix, value] of [
    ["aaaaaaaa", "1.end.zzzzzzzzzzz"],
    ["aaaaaaaa.copy", "g1.broken"],
    ["bbbbbbbb", "2.end"],
    ["other", "%"],
  ])
    client.cookies.set(`${COOKIE}.${suffix}`, value);
  expect(await who()).toEqual([ANN, 0]);
  await run("bob");
  expect(await who()).toEqual([BOB, 0]);
});

test.for(["cookie", "gcm", "redis"])(
  "in Chromium under %s, an upload to another process undoes neither a sign-out nor a sign-in",
  async (engine, context) => {
    const { client, other, pathOf, begin } = await start(context, engine);
    const tab = await (await startBrowser(context))();
    // Cookies go by the host and not by the port, so both apps get the same ones.
    const uploading = await tab.context().newPage();
    await Promise.all([tab.goto(client.url), uploading.goto(other.url)]);
    const post = (page, steps) =>
      page.evaluate(
        async (path) => {
          const body = new FormData();
          body.append("file", new File([new Uint8Array(200_000)], "photo"));
          return (await fetch(path, { method: "POST", body })).status;
        },
        pathOf(`upload ${steps}`),
      );
    for (const [steps, meanwhile, user] of [
      ["hold flash", ["out flash"], null],
      ["hold regenerate", ["out"], null],
      ["hold flash", ["out flash", "bob"], BOB],
      ["hold out", ["out", "bob"], BOB],
    ]) {
      await post(tab, "ann");
      const finish = await begin(() => post(uploading, steps));
      for (const step of meanwhile) await post(tab, step);
      expect(await finish()).toBe(200);
      for (const page of [tab, uploading])
        expect([steps, await page.evaluate("fetch('/who').then((r) => r.json())")]).toEqual([
          steps,
          [user, 0],
        ]);
    }
  },
);

function skipHours(hours) {
  const now = Date.now;
  const spy = vi.spyOn(Date, "now").mockImplementation(() => now() + hours * 3_600_000);
  onTestFinished(() => spy.mockRestore());
}

test("a signed-in request that arrives after the sign-out, and signs in again, does not undo it", async (context) => {
  const { client, other, run, who, pathOf } = await start(context, "gcm");
  await run("ann");
  const cookie = client.cookies.headerFor("/");
  await run("out");
  const response = await other.post(pathOf("ann"), { headers: { cookie } });
  client.cookies.receive(response.headers.getSetCookie(), "/");
  expect(await who()).toEqual([null, 0]);
  await run("ann");
  expect(await who()).toEqual([ANN, 0]);
});
