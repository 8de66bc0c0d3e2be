import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import express from "express";
import { App, WebSocketHandler } from "kwiscale";
import { returnPath } from "kwiscale/auth";
import { expect, onTestFinished, test } from "vitest";
import { handler, json, raw, serve, status, text } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { ROOT, tempDir } from "../support/files.js";
import { freePort, need, start } from "../support/programs.js";

const Where = handler({
  get() {
    return [this.url(), this.request.url, this.request.originalUrl];
  },
});
const ROUTES = { "/": Where, "/item/{id:int}": Where };
const SHOP = { basePath: "/shop" };
const prefixed = (prefix) => ({ headers: { "x-forwarded-prefix": prefix } });

test("routes are under the prefix, and nothing runs outside it", async () => {
  const seen = [];
  const { client, port } = await serve((app) => {
    app.use((request, _response, next) => (seen.push(request.url), next()));
    for (const [path, Class] of Object.entries(ROUTES)) app.addRoute(path, Class);
  }, SHOP);
  for (const path of ["/", "/item/7", "/shopping", "/shop.", "/shop%2Fitem/7", "//shop", "/Shop"])
    expect(await status(client.get(client.url + path)), path).toBe(404);
  expect(seen).toEqual([]);
  expect(await json(client.get("/shop?a=1"))).toEqual(["/shop/", "/?a=1", "/shop?a=1"]);
  expect(await json(client.get("/shop/"))).toEqual(["/shop/", "/", "/shop/"]);
  expect(await json(client.get("/item/07"))).toEqual(["/shop/item/7", "/item/07", "/shop/item/07"]);
  expect(await raw(port, "GET http://localhost/shop/item/7")).toMatch('["/shop/item/7"');
  expect(await raw(port, "GET /shop/../item/7")).toMatch(/^HTTP\/1.1 404/);
});

test("a prefix that is not ASCII is encoded", async () => {
  const { client } = await serve(ROUTES, { basePath: "/café/x", trustProxy: true });
  expect(await json(client.get(`${client.url}/caf%c3%a9/x/item/1`))).toContain("/caf%C3%A9/x/item/1");
  for (const prefix of ["/caf%C3%A9/x/", Buffer.from("/café/x").toString("latin1")])
    expect(await json(fetch(`${client.url}/item/1`, prefixed(prefix)))).toContain("/caf%C3%A9/x/item/1");
});

test("files, slash redirects and OpenAPI", async () => {
  const dir = tempDir({
    "index.html": "index",
    "a.css": "a",
    "t.eta": '<%= staticUrl("a.css") %> <%= clientUrl() %>',
  });
  const { app, client } = await serve(
    { "/item/{id:int}": Where },
    { ...SHOP, strictSlash: true, openapi: { path: "/api.json" }, template: { dir } },
  );
  app.setStatic(dir, "/");
  const urls = (await app.getTemplate().render("t")).split(" ");
  expect(urls.map((url) => url.split("?")[0])).toEqual(["/shop/a.css", "/shop/_kwiscale/client.js"]);
  for (const url of urls)
    expect((await fetch(client.url + url)).headers.get("cache-control")).toMatch("immutable");
  expect((await client.get("/shop/item/7/?a")).headers.get("location")).toBe("/shop/item/7?a");
  expect((await client.get("/shop?a")).headers.get("location")).toBe("/shop/?a");
  expect(await text(client.get("/shop/"))).toBe("index");
  const { servers, paths } = await json(client.get("/shop/api.json"));
  expect([servers, Object.keys(paths)]).toEqual([[{ url: "/shop" }], ["/item/{id}"]]);
  expect(new App({ ...SHOP, openapi: { extend: { servers: [] } } }).openapi().servers).toEqual([]);
});

test.each([
  [{}, "/shop"],
  [{ cookie: { path: "/" } }, "/"],
  [{ name: "__Host-id" }, "/"],
])("cookies with the session settings %j", async (session, path) => {
  const Cookies = handler({
    get() {
      this.setSession("a", 1);
      this.setCookie("plain", "1");
      this.setCookie("wide", "1", { path: "/" });
      this.setCookie("__Host-x", "1");
    },
  });
  const { app, client } = await serve({ "/": Cookies }, { ...SHOP, session });
  const cookies = (await client.get("/")).headers.getSetCookie();
  expect(Object.fromEntries(cookies.map((line) => /^([^=]+).*Path=([^;]+)/.exec(line).slice(1)))).toEqual({
    [app.config.session.name]: path,
    plain: "/shop",
    wide: "/",
    "__Host-x": "/",
  });
});

test("the return path stays in the app", async () => {
  const Back = handler({
    get() {
      return [returnPath(this)];
    },
  });
  const { client } = await serve({ "/": Back }, SHOP);
  const back = async (next) => (await json(client.get("/", { query: { next } })))[0];
  expect(await back("/shop/item/7?a=1")).toBe("/shop/item/7?a=1");
  for (const next of ["/other", "/shopping", "/shop/../other"]) expect(await back(next)).toBeNull();
});

test("a room is its route's URL", async () => {
  const onConnect = function () {
    this.sendJSON([this.room, this.url()]);
  };
  const { client } = await serve({ "/item/{id:int}": handler({ onConnect }, {}, WebSocketHandler) }, SHOP);
  expect(await (await client.socket("/item/07")).receiveJSON()).toEqual(["/shop/item/7", "/shop/item/7"]);
  for (const path of [`${client.url}/item/7`, "/shop/shop/item/7"])
    await expect(client.socket(path)).rejects.toMatchObject({ status: 404 });
});

test("refreshing a path that lacks the prefix gets one warning", async () => {
  const { app, log } = await serve(ROUTES, SHOP);
  for (const room of ["/shop/item/7", "news", "/item/7", "/item/8"]) app.rooms.refresh(room);
  expect(log.take()).toBe("A room was refreshed whose name lacks basePath. A route's room is its url().");
});

test("X-Forwarded-Prefix counts only if it is trusted and is the basePath", async () => {
  const ask = ({ client }, prefix, path = "/item/7") => fetch(client.url + path, prefixed(prefix));
  const trusting = await serve(ROUTES, { ...SHOP, trustProxy: true });
  expect(await json(ask(trusting, "/shop"))).toEqual(["/shop/item/7", "/item/7", "/shop/item/7"]);
  expect(await status(ask(trusting, "/shop", "/shop/item/7"))).toBe(404);
  expect(await status(ask(trusting, "/store"))).toBe(404);
  expect(await status(ask(trusting, "/store", "/shop/item/7"))).toBe(200);
  expect(trusting.log.take()).toMatch(
    /^A proxy sent X-Forwarded-Prefix "\/store", but basePath is "\/shop".*$/,
  );

  const wary = await serve(ROUTES, SHOP);
  expect(await status(ask(wary, "/shop"))).toBe(404);
  expect(wary.log.take()).toMatch("Set trustProxy");

  const bare = await serve(ROUTES, { trustProxy: true });
  expect(await json(ask(bare, "/shop"))).toEqual(["/item/7", "/item/7", null]);
  expect(bare.log.take()).toMatch("basePath is not set");
});

test.each(["/", "/shop"])("Express, with the app at %s, gets back what is not the app's", async (at) => {
  const { app } = await serve(ROUTES, SHOP);
  const server = express()
    .use(at, app.serveHTTP)
    .use((request, response) => response.json(["express", request.url]))
    .listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const get = (path) => json(fetch(`http://127.0.0.1:${server.address().port}${path}`));
  expect(await get("/shop/item/7")).toEqual(["/shop/item/7", "/item/7", "/shop/item/7"]);
  for (const path of ["/item/7", "/shopping", "/shop/nothing?a"])
    expect(await get(path)).toEqual(["express", path]);
});

const PAGE = `<!doctype html><link rel="stylesheet" href="<%= staticUrl("a.css") %>">
<body><h1><%= it.name %></h1><p id="names"><%= it.names %></p>
<form method="post" action="<%= url("home") %>"><input name="name"><button>Join</button></form>
<%~ live("/") %></body>`;

test("in Chromium, behind nginx with each configuration from the docs", async (context) => {
  const program = need(context, "nginx");
  const visit = await startBrowser(context);
  const sites = [...readFileSync(join(ROOT, "docs/base-path.md"), "utf8").matchAll(/```nginx\n(.*?)```/gs)];
  expect(sites).toHaveLength(2);
  for (const [, site] of sites) {
    const names = [];
    const Home = handler({
      get() {
        this.render("page", { name: this.getSession("name") ?? "nobody", names: names.join() });
      },
      async post() {
        names.push(await this.postValue("name"));
        this.setSession("name", names.at(-1));
        await this.app.rooms.refresh(this.url());
        this.redirect(this.url());
      },
    });
    const rooms = [];
    function onConnect() {
      rooms.push(this.room);
    }
    const dir = tempDir({ "page.eta": PAGE, "files/a.css": "h1 { margin: 7px }" });
    const { port } = await serve(
      (app) => {
        app.addNamedRoute("/", Home, "home");
        app.addRoute("/", handler({ onConnect }, {}, WebSocketHandler));
      },
      { ...SHOP, trustProxy: ["loopback"], template: { dir }, staticDir: join(dir, "files") },
    );
    const front = await freePort();
    const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
      (kind) => `${kind}_temp_path .;`,
    );
    const server = `server { listen 127.0.0.1:${front}; ${site.replace(":8000", `:${port}`)} }`;
    const conf = `daemon off; master_process off; pid pid; events {} http { access_log off; ${folders.join(" ")} ${server} }`;
    start(program, ["-p", tempDir({ "nginx.conf": conf }), "-c", "nginx.conf", "-e", "stderr"]);
    const url = `http://127.0.0.1:${front}/shop`;
    await expect.poll(() => status(fetch(url)).catch(String)).toBe(200);

    const [writer, watcher] = [await visit(), await visit()];
    for (const page of [writer, watcher]) await page.goto(url);
    await expect.poll(() => rooms).toEqual(["/shop/", "/shop/"]);
    await writer.fill("input", "Zoë");
    await writer.click("button");
    await writer.waitForSelector("h1:text('Zoë')");
    await watcher.waitForSelector("#names:text('Zoë')");
    expect(await watcher.textContent("h1")).toBe("nobody");
    expect(await watcher.$eval("h1", (title) => getComputedStyle(title).margin)).toBe("7px");
    expect(writer.url()).toBe(`${url}/`);
    expect((await writer.context().cookies()).map(({ path }) => path)).toEqual(["/shop"]);
    for (const page of [writer, watcher]) await page.close();
  }
});
