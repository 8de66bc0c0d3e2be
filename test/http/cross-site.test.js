import { expect, test } from "vitest";
import { handler, json, serve, status } from "../support/app.js";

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
