import { ErrorHandler, token, WebSocketHandler } from "kwiscale";
import { describe, expect, test } from "vitest";
import { handler, json, serve, sleep, text } from "../support/app.js";
import { tempDir } from "../support/files.js";

const TEMPLATES = {
  "layout.eta": "[<%= it.who %>:<%~ it.body %>]",
  "part.eta": "<%= it.who %>",
  "page.eta": '<% layout("layout") %><%~ include("part") %>',
  "error.eta": "<%= it.status %> for <%= it.who %>",
  "a#b.eta": "a file",
  "list.eta": `<% layout("layout"); const mark = capture(() => { %><%= it.mark %><% }) %>
<%= it.user.name %><% for (const { message } of flashes()) { %><%= message %><% } %>
<% block("main", () => { %><% fragment("list", () => { %><ul><% for (const item of it.items) { %><% fragment("row", () => { %><li><%~ mark %><%= item %><% }) %><% } %></ul><% }) %><% }) %>
<% if (it.items.length > 9) fragment("more", () => { %>more<% }) %><% fragment("end", () => { %>end<% }) %>`,
};
const renders = (name, data) =>
  handler({
    get() {
      this.render(this.query.get("name") ?? name, data);
    },
  });
class ErrorPage extends ErrorHandler {
  get() {
    this.render("error", { status: this.failure.status });
  }
}

describe.each(["html", "context"])("under escape: %s", (escape) => {
  const start = (routes, more) =>
    serve(routes, { template: { dir: tempDir(TEMPLATES), escape, ...more }, context: { who: "nobody" } });

  test("shared data reaches layouts, partials and the error page, once and only when rendering", async () => {
    const Who = token("who");
    let calls = 0;
    const { app, client } = await start((app) => {
      app.provideFactory(Who, async () => "a");
      app.share(async (owner) => ({ who: owner.inject(Who) + ++calls }), { needs: [Who] });
      app.setErrorHandler(ErrorPage);
      app.addRoute(
        "/",
        handler({
          get() {
            this.render("page");
            this.render("part", { who: "own" });
          },
          post: () => "json",
        }),
      );
      app.addRoute("/", WebSocketHandler);
    });
    await client.post("/");
    expect([await text(client.get("/")), await text(client.get("/absent"))]).toEqual([
      "[a1:a1]own",
      "404 for a2",
    ]);
    const socket = await client.socket("/");
    app.rooms.render("/", "part");
    expect([await socket.receive(), calls]).toEqual(["nobody", 2]);
  });

  test.each([
    [
      "throws",
      () => {
        throw new Error("No database");
      },
      "No database",
    ],
    ["rejects", () => sleep(1).then(() => Promise.reject(new Error("No database"))), "No database"],
    ["gives text", () => "a", "must give an object"],
  ])("when the function %s, the error page is still shown", async (_name, give, logged) => {
    const { client, log } = await start((app) => {
      app.share(give);
      app.setErrorHandler(ErrorPage);
      app.addRoute("/", renders("page"));
    });
    expect([await text(client.get("/")), log.take().split("\n")]).toEqual([
      "500 for nobody",
      [expect.stringContaining(logged)],
    ]);
  });

  test("a fragment is rendered alone, with the page's variables and none of its other values", async () => {
    const { client, log } = await start({
      "/": renders("list", { items: ["<", 2], mark: "*" }),
      "/flash": handler({
        post() {
          this.flash("note", "Saved");
        },
        get() {
          return this.flashes();
        },
      }),
    });
    await client.post("/flash");
    const get = (name) => text(client.get("/", { query: { name } }));
    expect([await get("list#list"), await get("list#row"), await get("list#more"), await get("a#b")]).toEqual(
      ["<ul><li>*&lt;<li>*2</ul>", "<li>*&lt;<li>*2", "", "a file"],
    );
    expect(await json(client.get("/flash"))).toHaveLength(1);
    await get("list#lsit");
    expect(log.take()).toContain('no fragment named "lsit"');
  });

  test("in its page, a fragment prints in place", async () => {
    const { app } = await start({});
    expect(app.getTemplate().render("list", { user: { name: "a" }, items: [] })).toBe("[nobody:aend]");
  });

  test("a helper named fragment wins", async () => {
    const { app } = await start(
      {},
      { dir: tempDir({ "a.eta": '<%= fragment("x") %>' }), helpers: { fragment: (name) => `#${name}` } },
    );
    expect(app.getTemplate().render("a")).toBe("#x");
  });
});

test("shared data that fails only for the error page is logged", async () => {
  const { app, client, log } = await serve({}, { template: { dir: tempDir(TEMPLATES) } });
  app.setErrorHandler(ErrorPage);
  app.share(() => Promise.reject(new Error("No database")));
  const response = await client.get("/none", { headers: { accept: "text/html" } });
  expect([response.status, await response.text()]).toEqual([404, "404 for "]);
  expect(log.take()).toBe("The error page's shared data failed. No database");
});

test.each([
  ['<%~ block("b", () => { // why\n%>out<% fragment("a", () => { %>in<% }) %><% }) %>', "page#a", "in"],
  [
    '<%~ block("b", () => { const n = 1; %><% fragment("a", () => { %><%= n %><% }) %><% }) %>',
    "page#a",
    "1",
  ],
  ["<% var flashes = 2 %>a fragment (of <%= flashes %>)", "page", "a fragment (of 2)"],
])("%s renders", async (source, name, expected) => {
  const { app } = await serve({}, { template: { dir: tempDir({ "page.eta": source }) } });
  expect(await app.getTemplate().render(name)).toBe(expected);
});
