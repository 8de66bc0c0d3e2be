import { App, RequestHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";

test.each([
  ["an object", { Vary: "Accept", "set-cookie": ["a=1", "b=2"] }],
  ["a flat list", ["Vary", "Accept", "set-cookie", "a=1", "set-cookie", "b=2"]],
  [
    "pairs",
    [
      ["Vary", "Accept"],
      ["set-cookie", "a=1"],
      ["set-cookie", "b=2"],
    ],
  ],
])("headers given to writeHead as %s stay whole when the session was read", async (_name, given) => {
  const app = new App({ session: { secret: "x".repeat(40) } });
  app.addRoute(
    "/",
    class extends RequestHandler {
      get() {
        this.getSession("user");
        this.response.writeHead(200, given).end();
      }
    },
  );
  onTestFinished(() => app.softStop());
  const { port } = await app.listen("127.0.0.1:0");
  const { headers } = await fetch(`http://127.0.0.1:${port}/`);
  expect(headers.getSetCookie()).toEqual(["a=1", "b=2"]);
  expect([headers.get("vary"), headers.get("cache-control")]).toEqual(["Accept, Cookie", "private"]);
});
