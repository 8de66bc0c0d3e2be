import { App, WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, json, raw, serve, status, text } from "../support/app.js";

const echo = () => handler({ get: (...args) => args });
const named = (name) => handler({ get: () => name });
const UUID = "123e4567-e89b-12d3-a456-426614174000";

test.each([
  ["/u/:id", "/u/7", ["7"]],
  ["/u/{id}/:tab", "/u/7/posts", ["7", "posts"]],
  ["/u/{id:int}", "/u/-007", [-7]],
  ["/u/{id:int}", "/u/9007199254740993", 404],
  ["/u/{id:int}", "/u/1.5", 404],
  ["/x/{x:float}", "/x/1.5e3", [1500]],
  ["/x/{x:float}", "/x/1e999", 404],
  ["/b/{on:bool}", "/b/off", [false]],
  ["/b/{on:bool}", "/b/maybe", 404],
  ["/i/{id:uuid}", `/i/${UUID.toUpperCase()}`, [UUID]],
  ["/y/{year:\\d{4}}", "/y/2026", ["2026"]],
  ["/y/{year:\\d{4}}", "/y/20261", 404],
  ["/k/{kind:a|b}", "/k/ab", 404],
  ["/c/{c:[}x]+}", "/c/x%7D", ["x}"]],
  ["/l/{word:\\p{L}+}", "/l/é", ["é"]],
  ["/{slug:[a-z-]+}-{id:\\d+}", "/my-post-12", ["my-post", "12"]],
  ["/{a:(x|y)+}.{b:(z)+}", "/xy.zz", ["xy", "zz"]],
  ["/:name.:ext", "/a.tar.gz", ["a.tar", "gz"]],
  ["/files/{path:.*}", "/files/a/b.txt", ["a/b.txt"]],
  ["/files/{path:.*}", "/files/", [""]],
  ["/user/{name:.+/}{id:\\d+}/", "/user/a/b/12/", ["a/b/", "12"]],
  ["/files/*rest", "/files/a/b", ["a/b"]],
  ["/files/*rest/edit", "/files/a%2Fedit", 404],
  ["/files/*rest", "/files/a%2F..%2F..%2Fb", 404],
  ["/p{/:page}/{id:int}", "/p/3", [null, 3]],
  ["/p{/{page:int}}", "/p/3", [3]],
  ["/f/{x}", "/f/a%2Fb", ["a/b"]],
  ["/f/{x}", "/f/%2541", ["%41"]],
  ["/f/{x:[^/]+}", "/f/a%2Fb", 404],
  ["/f/{x}", "/f/%A0", 400],
  ["/f/{x}", "/f/a%00", 400],
  ["/f/{x}", "/f/", 404],
  ["/café", "/caf%c3%a9", []],
  ["/a\\{b\\}", "/a%7Bb%7D", []],
  ["/About", "/about", 404],
  ["/about", "/about/", 404],
])("%s on %s gives %j", async (pattern, path, expected) => {
  const { client } = await serve({ [pattern]: echo() });
  const response = await client.get(path);
  expect(response.ok ? await response.json() : response.status).toEqual(expected);
});

test("vars holds decoded text by name", async () => {
  const { client } = await serve({
    "/{id:int}/:name": handler({
      get() {
        return this.vars;
      },
    }),
  });
  expect(await json(client.get("/007/Zo%C3%AB"))).toEqual({ id: "007", name: "Zoë" });
});

test.each(["as listed", "reversed"])("priority does not depend on the order: %s", async (order) => {
  const routes = [
    "/a/*rest",
    "/a/*rest/edit",
    "/a/{x}",
    "/a/{n:int}",
    "/a/7",
    "/a/7/only",
    "/a/{x}/deep",
    "/a/{n:int}/{y}/z",
    "/a/{d:\\d+}/lit/z",
  ];
  if (order === "reversed") routes.reverse();
  const { client } = await serve(Object.fromEntries(routes.map((path) => [path, named(path)])));
  const winners = {
    "/a/7": "/a/7",
    "/a/8": "/a/{n:int}",
    "/a/b": "/a/{x}",
    "/a/b/c": "/a/*rest",
    "/a/b/edit": "/a/*rest/edit",
    "/a/7/deep": "/a/{x}/deep",
    "/a/1/lit/z": "/a/{d:\\d+}/lit/z",
  };
  for (const [path, winner] of Object.entries(winners)) expect(await text(client.get(path))).toBe(winner);
});

test("a tie goes to the first registered", async () => {
  const { client } = await serve({ "/{a:\\d+}": named("first"), "/{b:int}": named("second") });
  expect([await text(client.get("/1")), await text(client.get("/-1"))]).toEqual(["first", "second"]);
});

test("one pattern twice throws, unless one is a WebSocket", () => {
  const app = new App();
  app.addRoute("/a/:x", echo());
  app.addRoute("/a/:x", class extends WebSocketHandler {});
  expect(() => app.addRoute("/a/{y}", echo())).toThrow(/same pattern/);
});

test.each([
  ["about", /must start with/],
  ["/{id:int", /never closed/],
  ["/{id:(}", /regular expression/],
  ["/{id}/{id}", /twice/],
  ["/{id:integer}", /not a converter/],
  ["/:a:b", /where "a" ends/],
  ["/:id(\\d+)", /backslash/],
])("the pattern %s is refused", (pattern, message) => {
  expect(() => new App().addRoute(pattern, echo())).toThrow(message);
});

test("strictSlash redirects with the query, and never to another host", async () => {
  const { client, port } = await serve(
    { "/e/": echo(), "/f": echo(), "/*rest/x/": echo() },
    { strictSlash: true },
  );
  const response = await client.post("/e?x=1");
  expect([response.status, response.headers.get("location")]).toEqual([308, "/e/?x=1"]);
  expect((await client.get("/f/")).headers.get("location")).toBe("/f");
  expect(await raw(port, "GET //other.test/x")).toMatch(/^HTTP\/1.1 404/);
  expect(await raw(port, "GET /\\other.test/x")).toContain("location: /%5Cother.test/x/");
});

test("targets that browsers do not send", async () => {
  const { port } = await serve({ "/f/*x": echo() });
  expect(await raw(port, "GET http://localhost/f/a?b")).toContain('["a"]');
  expect(await raw(port, "GET /f/../secret")).toMatch(/^HTTP\/1.1 404/);
  expect(await raw(port, "OPTIONS *")).toMatch(/^HTTP\/1.1 404/);
});

test("a long path that nearly matches is answered", async () => {
  const { client } = await serve({ "/:a-:b-:c-:d.x": echo(), "/w/*a/x/*b/x/*c/y": echo() });
  expect(await status(client.get(`/${"-".repeat(15_000)}`))).toBe(404);
  expect(await status(client.get(`/w${"/x".repeat(7000)}`))).toBe(404);
});

test("a route can be added while serving", async () => {
  const { app, client } = await serve({});
  app.addRoute("/late", named("late"));
  expect(await text(client.get("/late"))).toBe("late");
});
