import { token, WebSocketHandler } from "kwiscale";
import {
  accountId,
  accountToReset,
  createResetToken,
  endSessions,
  OptionalUser,
  provideAccounts,
  RequireAuthor,
  RequireUser,
  returnPath,
  signIn,
  siteOrigin,
} from "kwiscale/auth";
import { afterEach, expect, test, vi } from "vitest";
import { handler, json, raw, SECRET, serve, status, text } from "../support/app.js";

const User = token("User");
const hashOf = (salt, key = "k") => `$scrypt$ln=15,r=8,p=3$${salt.repeat(22)}$${key.repeat(43)}`;

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

const Anyone = handler({
  get() {
    return { id: accountId(this) };
  },
});

async function site(session) {
  const rows = new Map(
    [1, 2].map((id) => [id, { id, email: `${id}@example.com`, passwordHash: hashOf("a") }]),
  );
  const SignIn = handler({
    post() {
      signIn(this, rows.get(Number(this.query.get("id"))));
    },
  });
  const Me = handler({
    get() {
      return { id: this.inject(User).id, cart: this.getSession("cart") };
    },
    put() {
      this.setSession("cart", "fish");
    },
    async post() {
      const user = Object.assign(this.inject(User), { passwordHash: hashOf("b") });
      await endSessions(this, user);
      signIn(this, user);
    },
  });
  const Reset = handler({
    async get() {
      return { id: (await accountToReset(this, User, this.query.get("token")))?.id };
    },
  });
  const Echo = handler(
    {
      onMessage() {
        this.sendText("here");
      },
    },
    {},
    WebSocketHandler,
  );
  const served = await serve(
    (app) => {
      provideAccounts(app, User, { find: (id) => rows.get(id) });
      app.addNamedRoute("/sign-in", SignIn, "signIn");
      app.addRoute("/me", Me, { middleware: [RequireAuthor] });
      app.addRoute("/unguarded", Me);
      app.addRoute("/reset", Reset);
      app.addRoute("/anyone", Anyone, { middleware: [OptionalUser] });
      app.addRoute("/socket", Echo, { middleware: [RequireUser] });
    },
    { session },
  );
  async function visitor(id) {
    const client = served.client.newVisitor();
    await client.post(`/sign-in?id=${id}`);
    return client;
  }
  return { ...served, rows, visitor };
}

test.for(["cookie", "gcm", "memory"])(
  "under %s, a new password signs out other browsers and closes their sockets",
  async (engine) => {
    const { visitor } = await site({ engine });
    const [own, other, stranger] = await Promise.all([1, 1, 2].map(visitor));
    await own.put("/me");
    const [ended, kept] = await Promise.all([other.socket("/socket"), stranger.socket("/socket")]);

    await own.post("/me");

    expect((await ended.closed).code).toBe(1008);
    await expect(other.socket("/socket")).rejects.toMatchObject({ status: 401 });
    expect(await status(other.get("/me"))).toBe(303);
    expect(await json(own.get("/me"))).toEqual({ id: 1, cart: "fish" });
    kept.send("hello");
    expect(await kept.receive()).toBe("here");
  },
);

test("a sign-in outlives an upgraded hash, but not its account, and passes nothing to the next", async () => {
  const { visitor, rows } = await site();
  const client = await visitor(1);
  await client.put("/me");
  rows.get(1).passwordHash = hashOf("a", "x");
  expect(await json(client.get("/me"))).toEqual({ id: 1, cart: "fish" });
  await client.post("/sign-in?id=2");
  expect(await json(client.get("/me"))).toEqual({ id: 2 });
  rows.delete(2);
  expect(await status(client.get("/me"))).toBe(303);
});

test("after OptionalUser, a session from before a change of password is nobody's", async () => {
  const { client, visitor } = await site({ secret: SECRET, engine: "gcm" });
  const [owner, stale] = [await visitor(1), await visitor(1)];
  expect(await json(stale.get("/anyone"))).toEqual({ id: 1 });
  await owner.post("/me");
  const seen = await Promise.all([owner, stale, client].map((each) => json(each.get("/anyone"))));
  expect(seen).toEqual([{ id: 1 }, { id: null }, { id: null }]);
});

test("OptionalUser needs no accounts", async () => {
  const { client } = await serve((app) => app.addRoute("/", Anyone, { middleware: [OptionalUser] }));
  expect(await json(client.get("/"))).toEqual({ id: null });
});

test("the guard names the page to come back to", async () => {
  const { client, log } = await site();
  const next = async (response) =>
    new URL((await response).headers.get("location"), client.url).searchParams.get("next");
  expect(await next(client.get("/me?a=1&b=%2F"))).toBe("/me?a=1&b=%2F");
  expect(await next(client.post("/me", { headers: { referer: `${client.url}/form?a=1` } }))).toBe(
    "/form?a=1",
  );
  expect(await next(client.post("/me", { headers: { referer: "https://example.com/form" } }))).toBeNull();
  expect(await status(client.get("/me", { headers: { accept: "application/json" } }))).toBe(401);
  expect(await status(client.get("/unguarded"))).toBe(500);
  expect(log.take()).toContain("List RequireUser");
});

test("without accounts, RequireAuthor lets everyone through and RequireUser nobody", async () => {
  const page = (guard) =>
    handler(
      {
        get() {
          return { id: accountId(this) };
        },
      },
      { middleware: [guard] },
    );
  const { client, log } = await serve({ "/author": page(RequireAuthor), "/user": page(RequireUser) });
  expect(await json(client.get("/author"))).toEqual({ id: null });
  expect(await status(client.get("/user"))).toBe(500);
  expect(log.take()).toContain("kwiscale new auth");
});

test("the return path is never another site", async () => {
  const { client } = await serve({
    "/": handler({
      get() {
        return { path: returnPath(this) };
      },
    }),
  });
  const pathFor = async (next) => (await json(client.get("/", { query: { next } }))).path;
  for (const next of [
    "",
    "posts",
    "//example.com",
    "/\\example.com",
    "\\/example.com",
    "/\t/example.com",
    "/\n/example.com",
    " //example.com",
    "/.//example.com",
    "/a/..//example.com",
    "/%2e//example.com",
    "/./\\example.com",
    "/%2Fexample.com",
    "/%5cexample.com",
    "/%252fexample.com",
    "/%09/example.com",
    "https://example.com",
    "http:example.com",
    "javascript:alert(1)",
    "/a\r\nx: y",
  ])
    expect(await pathFor(next), next).toBeUndefined();
  for (const next of ["/", "/posts/7/edit?to=//a&b=%2F#top", "/caf%C3%A9"])
    expect(await pathFor(next)).toBe(next);
});

test("a reset token holds for one account, until it expires or the account changes", async () => {
  const { app, client, rows } = await site();
  const idFor = async (token) => (await json(client.get("/reset", { query: { token } }))).id;
  const made = createResetToken(app, rows.get(1), "10m");
  const [, , expires] = made.split(".");
  expect(await idFor(made)).toBe(1);
  for (const bad of [
    "",
    `${made}a`,
    made.slice(0, -1),
    made.replace(".1.", ".2."),
    made.replace(".1.", ".3."),
    made.replace(expires, Number(expires) + 1),
  ])
    expect(await idFor(bad), bad).toBeUndefined();

  const row = rows.get(1);
  for (const change of [{ passwordHash: hashOf("b") }, { email: "new@example.com" }]) {
    rows.set(1, { ...row, ...change });
    expect(await idFor(made)).toBeUndefined();
  }
  rows.set(1, row);
  vi.setSystemTime(Number(expires) - 1);
  expect(await idFor(made)).toBe(1);
  vi.setSystemTime(Number(expires));
  expect(await idFor(made)).toBeUndefined();
});

test("a reset token needs one of the app's secrets", async () => {
  const { app, rows } = await site();
  const query = { token: createResetToken(app, rows.get(1)) };
  const [rotated, foreign] = await Promise.all([
    site({ secret: ["n".repeat(32), SECRET] }),
    site({ secret: "n".repeat(32) }),
  ]);
  expect(await json(rotated.client.get("/reset", { query }))).toEqual({ id: 1 });
  expect(await json(foreign.client.get("/reset", { query }))).toEqual({});
});

test("the site's origin never comes from the Host header", async () => {
  const { client, port, log } = await serve({
    "/": handler({
      get() {
        return siteOrigin(this);
      },
    }),
  });
  vi.stubEnv("ORIGIN", "");
  expect(await raw(port, "GET /")).toContain(`http://127.0.0.1:${port}`);
  vi.stubEnv("NODE_ENV", "production");
  for (const origin of ["", "example.com", "localhost:8000", "https://example.com/blog"]) {
    vi.stubEnv("ORIGIN", origin);
    expect(await status(client.get("/"))).toBe(500);
    expect(log.take()).toContain("Set ORIGIN");
  }
  vi.stubEnv("ORIGIN", "https://example.com/");
  expect(await text(client.get("/"))).toBe("https://example.com");
});
