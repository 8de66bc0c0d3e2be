import { createServer } from "node:http";
import { Readable } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { handler, json, serve } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { call, COOKIE, pages, read } from "./pages.js";

// What browsers and caches do around a session.

test.each([
  ["does not read it", function () {}, [null, null]],
  [
    "reads it",
    function () {
      this.getSession("user");
    },
    ["Cookie", "private"],
  ],
  [
    "reads flashes",
    function () {
      this.flashes();
    },
    ["Cookie", "private"],
  ],
  [
    "refuses by it",
    function () {
      if (!this.getSession("user")) this.error(404);
    },
    ["Cookie", "private"],
  ],
  [
    "has headers of its own",
    function () {
      this.getSession("user");
      this.header("vary", "Origin");
      this.header("cache-control", "no-store");
    },
    ["Origin, Cookie", "no-store"],
  ],
  [
    "returns a Response",
    function () {
      this.getSession("user");
      return new Response("", { headers: { "cache-control": "max-age=5" } });
    },
    ["Cookie", "max-age=5"],
  ],
  [
    "ends Node's response",
    function () {
      this.response.end(String(this.getSession("user")));
    },
    ["Cookie", "private"],
  ],
  [
    "pipes to Node's response",
    function () {
      Readable.from([String(this.getSession("user"))]).pipe(this.response);
    },
    ["Cookie", "private"],
  ],
])("caches are told of a page that %s", async (_name, get, expected) => {
  const { client } = await serve({ "/": handler({ get }) });
  const { headers } = await client.get("/");
  expect([headers.get("vary"), headers.get("cache-control")]).toEqual(expected);
});

describe.each(["cookie", "gcm", "memory"])("under %s", (engine) => {
  test("the live cookie counts, wherever it stands among stale ones", async () => {
    const { client } = await serve(pages, { session: { engine } });
    await call(client, ["setSession", "user", "a"]);
    const live = client.cookies.get(COOKIE);
    for (const values of [
      ["s1.stale", live],
      ["", "g1.stale", live],
      [live, "stale"],
    ]) {
      const cookie = values.map((value) => `${COOKIE}=${value}`).join("; ");
      expect(await json(client.get("/?key=user", { headers: { cookie } }))).toEqual(["a"]);
    }
  });

  test("a flash outlasts HEAD and a prefetch", async () => {
    const { client } = await serve(pages, { session: { engine } });
    await call(client, ["flash", "note", "Saved"]);
    await client.head("/flashes");
    await client.get("/flashes", { headers: { "sec-purpose": "prefetch" } });
    expect((await json(client.get("/flashes")))[0]).toEqual([{ kind: "note", message: "Saved" }]);
    expect((await json(client.get("/flashes")))[0]).toEqual([]);
  });
});

const Callback = handler(
  {
    post() {
      if (this.query.has("user")) this.setSession("user", this.query.get("user"));
      this.flash("note", "Paid");
      this.redirect("/?key=user");
    },
  },
  { csrf: false },
);

test("in Chromium, a flash from another site's form does not sign the visitor out, and a sign-in works", async (context) => {
  const { client, log } = await serve({ ...pages, "/callback": Callback });
  const other = createServer(({ url }, response) =>
    response
      .setHeader("content-type", "text/html")
      .end(`<form method="post" action="${client.url}${url}"><button>Pay</button></form>`),
  );
  await new Promise((resolve) => other.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => other.close().closeAllConnections());
  const page = await (await startBrowser(context))();
  const submit = async (path) => {
    await page.goto(`http://localhost:${other.address().port}${path}`);
    await page.click("button");
    await page.waitForURL(/key=user/);
    return JSON.parse(await page.textContent("pre"));
  };
  expect(await submit("/callback?user=a")).toEqual(["a"]);
  expect(await submit("/callback")).toEqual(["a"]);
  expect(log.take()).toContain("A flash message was given up");
});

test("a flash from the site's own form starts a session", async () => {
  const { client } = await serve({ ...pages, "/callback": Callback });
  await client.post("/callback", { headers: { origin: client.url } });
  expect(await read(client, "kwiscale:flash")).toEqual([[{ kind: "note", message: "Paid" }]]);
});
