import { join } from "node:path";
import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, serve } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { ROOT, tempDir } from "../support/files.js";

const LIBRARIES = {
  turbo: "@hotwired/turbo/dist/turbo.es2017-umd.js",
  htmx: "htmx.org/dist/htmx.js",
};

const PAGE = `<!doctype html><head><meta name="csp-nonce" content="<%= cspNonce() %>"><script src="/library.js"></script></head>
<body hx-boost:inherited="true"><h1><%= it.name %> <%= it.version %></h1>
<a href="/a">a</a> <a href="/b">b</a> <a href="/still">still</a>
<% if (it.name !== "still") { %><%~ live("/" + it.name) %><% } %></body>`;

const Socket = handler(
  {
    onConnect() {
      this.track("here");
    },
  },
  {},
  WebSocketHandler,
);

test.for(Object.keys(LIBRARIES))(
  "the socket follows the page that %s shows",
  { timeout: 60_000 },
  async (library, context) => {
    let version = 0;
    const Page = handler({
      get(name) {
        this.render("page", { name, version });
      },
    });
    const { app, client } = await serve(
      (app) => {
        app.serveFile("/library.js", join(ROOT, "node_modules", LIBRARIES[library]));
        for (const each of [Page, Socket]) app.addRoute("/{name}", each);
      },
      { csp: true, template: { dir: tempDir({ "page.eta": PAGE }) } },
    );
    const page = await (await startBrowser(context))();
    const eventually = (read) => expect.poll(read, { timeout: 5000 });
    const counts = () =>
      Promise.all(["/a", "/b"].map(async (room) => (await app.rooms.presence(room)).length));
    async function expectLive(name, expected) {
      await eventually(counts).toEqual(expected);
      version++;
      app.rooms.refresh(`/${name}`);
      await eventually(() => page.textContent("h1")).toBe(`${name} ${version}`);
    }

    await page.goto(`${client.url}/a`);
    await page.evaluate(() => (window.isSameDocument = true));
    await expectLive("a", [1, 0]);
    await page.click("a[href='/b']");
    await expectLive("b", [0, 1]);
    await page.click("a[href='/still']");
    await eventually(counts).toEqual([0, 0]);
    await page.goBack();
    await expectLive("b", [0, 1]);
    expect(await page.evaluate(() => window.isSameDocument)).toBe(true);
  },
);

test(
  "a refresh leaves a refused form as it is, and updates the rest",
  { timeout: 60_000 },
  async (context) => {
    let version = 0;
    const Page = handler(
      {
        get() {
          this.render("page", { version });
        },
        post() {
          this.reject({ name: "Taken" });
        },
      },
      { redisplay: true },
    );
    const form = `<h1><%= it.version %></h1><form method="post"><input name="name" value="<%= fieldValue("name") %>">
<p><%= fieldError("name") %></p></form><%~ live("/") %>`;
    const { app, client } = await serve((app) => [Page, Socket].forEach((each) => app.addRoute("/", each)), {
      template: { dir: tempDir({ "page.eta": form }) },
    });
    const page = await (await startBrowser(context))();
    await page.goto(client.url);
    await page.fill("input", "Ada");
    await Promise.all([page.waitForEvent("load"), page.press("input", "Enter")]);
    for (version of [1, 2]) {
      app.rooms.refresh("/");
      await expect.poll(() => page.textContent("h1"), { timeout: 5000 }).toBe(String(version));
      expect([await page.inputValue("input"), await page.textContent("p")]).toEqual(["Ada", "Taken"]);
    }
  },
);
