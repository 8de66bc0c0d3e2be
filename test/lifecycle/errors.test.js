import { createServer } from "node:http";
import { ErrorHandler, HttpError, Middleware } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { handler, HTML, json, serve, text } from "../support/app.js";

const thrower = (thrown) =>
  handler({
    get() {
      throw thrown;
    },
  });

test("an HttpError is problem details, or a page with its text as text", async () => {
  const { client } = await serve({
    "/": handler({
      get() {
        this.error(409, "<b>Taken</b>", { id: 1 });
      },
    }),
  });
  const response = await client.get("/");
  expect(response.headers.get("content-type")).toBe("application/problem+json");
  expect(await response.json()).toEqual({
    title: "Conflict",
    status: 409,
    detail: "<b>Taken</b>",
    code: "HTTP_ERROR",
    details: [{ id: 1 }],
  });
  expect(await text(client.get("/", { headers: HTML }))).toContain("<p>&lt;b&gt;Taken&lt;/b&gt;</p>");
});

test.each([
  new Error("hunter2"),
  "hunter2",
  null,
  { hunter2: 1 },
  Object.assign(new Error("hunter2"), { status: 404 }),
])("anything else is logged and shown as a bare 500: %#", async (thrown) => {
  const { client, log } = await serve({ "/": thrower(thrown) });
  for (const headers of [{}, HTML]) {
    const response = await client.get("/", { headers });
    expect([response.status, await response.text()]).toEqual([500, expect.not.stringContaining("hunter2")]);
    expect(log.take()).toMatch("The request failed");
  }
});

test("under debug the page has the stack and the source, but no file that a message names", async () => {
  const { client, log } = await serve(
    {
      "/": handler({
        get() {
          throw new Error(`<i>\n    at x (${process.cwd()}/LICENSE:1:1)`);
        },
      }),
    },
    { debug: true },
  );
  const page = await text(client.get("/", { headers: HTML }));
  expect(page).toMatch(/&lt;i&gt;.*errors.test.js:\d+<\/h2>.*<mark>/s);
  expect(page).not.toMatch(/MIT\sLicense/);
  log.take();
});

test("an error drops the body and its headers, and keeps cookies, the session and middleware's headers", async () => {
  const Mark = handler(
    {
      handle() {
        this.header("x-frame-options", "DENY");
      },
    },
    {},
    Middleware,
  );
  const get = function () {
    this.header("x-frame-options", "SAMEORIGIN");
    this.header("cache-control", "max-age=99");
    this.header("content-type", "text/csv");
    this.header("retry-after", 5);
    this.setCookie("a", "1");
    this.setSession("tries", 1);
    this.writeString("half");
    this.error(429);
  };
  const { client } = await serve({ "/": handler({ get }, { middleware: [Mark] }) });
  const response = await client.get("/");
  expect(await response.json()).toMatchObject({ status: 429 });
  expect(
    ["x-frame-options", "cache-control", "retry-after"].map((name) => response.headers.get(name)),
  ).toEqual(["DENY", null, "5"]);
  expect([client.cookies.get("a"), await client.getSession()]).toEqual(["1", { tries: 1 }]);
});

test("an error handler answers every failure, and the default takes over if it fails", async () => {
  class Own extends ErrorHandler {
    get() {
      const { status, error, details } = this.failure;
      if (status === 418) throw new Error("broken page");
      return status === 410 ? super.get() : { status, error: error.message, details };
    }
  }
  const { app, client, log } = await serve({
    "/a": thrower(new HttpError(400, "bad", 7)),
    "/b": thrower(new HttpError(418)),
    "/c": thrower(new HttpError(410)),
  });
  app.setErrorHandler(Own);
  expect(await json(client.get("/a"))).toEqual({ status: 400, error: "bad", details: 7 });
  expect(await json(client.post("/none"))).toEqual({ status: 404, error: "Not Found" });
  expect(await json(client.get("/c"))).toMatchObject({ title: "Gone" });
  expect(await json(client.get("/b"))).toMatchObject({ title: "I'm a Teapot" });
  expect(log.take()).toMatch("broken page");
});

test("app.error sends the page from outside a handler", async () => {
  const { app } = await serve({});
  const server = createServer((_request, response) => app.error(403, response, new Error("Not you"), "more"));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close());
  expect(await json(fetch(`http://127.0.0.1:${server.address().port}`))).toMatchObject({
    status: 403,
    detail: "Not you",
    details: ["more"],
  });
});
