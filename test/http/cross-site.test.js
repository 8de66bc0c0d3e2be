import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import helmet from "helmet";
import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, json, raw, serve, status } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { ROOT } from "../support/files.js";

const Page = handler({ get() {}, post() {} });

test.each([
  [{}, 200],
  [{ "sec-fetch-site": "same-origin", origin: "https://public.test" }, 200],
  [{ "sec-fetch-site": "none" }, 200],
  [{ "sec-fetch-site": "same-site" }, 403],
  [{ "sec-fetch-site": "cross-site", origin: "OWN" }, 403],
  [{ "sec-fetch-site": "cross-site", origin: "https://friend.test" }, 200],
  [{ origin: "OWN" }, 200],
  [{ origin: "http://127.0.0.1:1" }, 403],
  [{ origin: "null" }, 403],
  [{ origin: "https://other.test", "x-forwarded-host": "other.test" }, 403],
])("a POST with %j gets %i", async (given, expected) => {
  const { client } = await serve(
    { "/": Page, "/open": handler({}, { csrf: false }, Page) },
    { csrf: { trustedOrigins: ["https://Friend.test/"] } },
  );
  const headers = given.origin === "OWN" ? { ...given, origin: client.url } : given;
  expect(await status(client.post("/", { headers }))).toBe(expected);
  expect([
    await status(client.get("/", { headers })),
    await status(client.post("/open", { headers })),
  ]).toEqual([200, 200]);
});

test.each([
  [false, "127.0.0.1", 403],
  [["10.0.0.0/8"], "127.0.0.1", 403],
  [true, "10.1.1.1", 200],
  [["loopback", "10.0.0.0/8"], "192.0.2.2", 200],
])("with trustProxy %j the client is %s", async (trustProxy, ip, expected) => {
  const { client } = await serve(
    {
      "/": handler({
        get() {
          return [this.ip];
        },
        post() {},
      }),
    },
    { trustProxy },
  );
  const headers = {
    "x-forwarded-for": "192.0.2.1, 192.0.2.2, 10.1.1.1",
    "x-forwarded-host": "site.test",
    origin: "https://site.test",
  };
  expect([await json(client.get("/", { headers })), await status(client.post("/", { headers }))]).toEqual([
    [ip],
    expected,
  ]);
});

test.each([
  ["203.0.113.9:50123, 10.0.0.4:443", ["loopback", "10.0.0.0/8"], "203.0.113.9"],
  ["[2001:db8::9]:50123, [fd00::4]:443, [fd00::5]", ["loopback", "uniquelocal"], "2001:db8::9"],
  ["2001:db8::9:443", ["loopback"], "2001:db8::9:443"],
  ["192.0.2.1, 203.0.113.9:1", true, "203.0.113.9"],
  ["[::ffff:203.0.113.9]:1", true, "203.0.113.9"],
])("X-Forwarded-For: %s", async (forwarded, trustProxy, ip) => {
  const Who = handler({
    get() {
      return [this.ip];
    },
  });
  const { client } = await serve({ "/": Who }, { trustProxy });
  expect(await json(client.get("/", { headers: { "x-forwarded-for": forwarded } }))).toEqual([ip]);
});

test("a refused socket's origin and host are logged once, and only for the first few", async () => {
  const { port, log } = await serve({ "/": handler({}, {}, WebSocketHandler) });
  const open = (origin) =>
    raw(
      port,
      "GET /",
      `Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nOrigin: ${origin}\r\n`,
    );
  const reports = () => log.lines.filter(({ fields }) => fields.origin).map(({ fields }) => fields);
  for (let count = 0; count < 3; count++) expect(await open("https://shop.test")).toMatch(/^HTTP\/1.1 403/);
  expect(reports()).toEqual([{ origin: "https://shop.test", host: "localhost" }]);
  for (let count = 0; count < 20; count++) await open(`https://${count}${"a".repeat(1000)}.test`);
  expect([reports().length, reports().at(-1).origin.length]).toEqual([10, 200]);
});

test("Chromium: on plain HTTP, a form works with the manual's helmet, and no-referrer is explained", async (context) => {
  const manual = readFileSync(join(ROOT, "docs/middleware.md"), "utf8");
  const documented = runInNewContext(`(${/helmet\((\{.*?\})\),?\s*\);/s.exec(manual)[1]})`);
  const Form = handler({
    get() {
      this.header("content-type", "text/html");
      return '<form method="post"><button>Go</button></form>';
    },
    post: () => "saved",
  });
  const newPage = await startBrowser(context);
  const submit = async (options) => {
    const { client } = await serve((app) => {
      app.use(helmet(options));
      app.addRoute("/", Form);
    });
    // The app is the browser's proxy, so that it has a name that is not localhost.
    const page = await newPage({ proxy: { server: client.url } });
    await page.goto("http://shop.test/");
    await Promise.all([page.waitForEvent("load"), page.click("button")]);
    return page.innerText("body");
  };
  expect(await submit(documented)).toBe("saved");
  expect(await submit({ ...documented, referrerPolicy: true })).toContain("Referrer-Policy: no-referrer");
});
