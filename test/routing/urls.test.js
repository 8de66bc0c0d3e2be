import { App, RequestHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, json, serve } from "../support/app.js";

class Page extends RequestHandler {}

function urlOf(pattern, params, query) {
  const app = new App();
  app.addNamedRoute(pattern, Page, "page");
  return app.url("page", params, query);
}

test.each([
  ["/u/{id:int}", { id: 0 }, "/u/0"],
  ["/u/:name", { name: "a/b c?#%é" }, "/u/a%2Fb%20c%3F%23%25%C3%A9"],
  ["/f/*rest", { rest: "a/b c" }, "/f/a/b%20c"],
  ["/*rest", { rest: "/other.test" }, "/%2Fother.test"],
  ["/p{/:page}", {}, "/p"],
  ["/p{/:page}", { page: 2 }, "/p/2"],
  ["/b/{on:bool}", { on: false }, "/b/false"],
  ["/café", {}, "/caf%C3%A9"],
])("%s with %j is %s", (pattern, params, expected) => {
  expect(urlOf(pattern, params)).toBe(expected);
});

test.each([
  ["/u/{id:int}", {}, /needs the parameter "id"/],
  ["/u/{id:int}", { id: "x" }, /does not fit/],
  ["/u/{constructor}", {}, /needs the parameter/],
  ["/u/:name", { name: ".." }, /would not match/],
  ["/u/:name", { name: "" }, /does not fit/],
  ["/u/:name", { name: {} }, /is an object/],
  ["/f/*rest", { rest: "a/../b" }, /would not match/],
  ["/:a-:b", { a: "x", b: "y-z" }, /other values/],
])("%s with %j throws", (pattern, params, message) => {
  expect(() => urlOf(pattern, params)).toThrow(message);
});

test("a query takes lists, and leaves out what is absent", () => {
  expect(urlOf("/", {}, { t: [1, 2], q: "a&b", no: undefined })).toBe("/?t=1&t=2&q=a%26b");
});

test("routes are found by alias, class and class name", () => {
  const app = new App();
  app.addNamedRoute("/all", Page, "all");
  app.addRoute("/one/{id:int}", Page);
  app.addRoute("/slug/{id}", Page);
  expect([app.url("all"), app.url(Page), app.url("Page", { id: 1 }), app.url(Page, { id: "x" })]).toEqual([
    "/all",
    "/all",
    "/one/1",
    "/slug/x",
  ]);
  expect(app.getRoute("all")).toMatchObject({ name: "all", path: "/all", handler: Page });
  expect(app.getRoutes("Page")[1].url({ id: 2 }, { a: 1 })).toBe("/one/2?a=1");
  expect(app.getRoute("none")).toBeUndefined();
  expect(() => app.url("al")).toThrow('Did you mean "all"?');
  expect(() => app.addNamedRoute("/b", Page, "all")).toThrow(/already/);
  expect(() => app.addNamedRoute("/b", Page, "")).toThrow(/empty name/);
});

test("a URL that another route would take is refused", () => {
  const app = new App();
  app.addRoute("/u/{name}", Page);
  app.addRoute("/u/new", handler({}));
  expect(() => app.url(Page, { name: "new" })).toThrow('would lead to "/u/new"');
});

test("this.url keeps the parameters that it is not given", async () => {
  const { client } = await serve({
    "/{a}/{b:int}": handler({
      get() {
        return [this.url(), this.url({ b: 2 }, { q: 1 })];
      },
    }),
  });
  expect(await json(client.get("/x/001"))).toEqual(["/x/1", "/x/2?q=1"]);
});
