import { statSync, symlinkSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { Middleware } from "kwiscale";
import { describe, expect, test } from "vitest";
import { handler, raw, rawSocket, serve, status, text } from "../support/app.js";
import { tempDir, writeFiles } from "../support/files.js";

const CSS = "body { color: red }\n".repeat(100);

async function site(config, routes = {}) {
  const root = tempDir({
    "public/a.css": CSS,
    "public/é b.txt": "0123456789",
    "public/empty.txt": "",
    "public/video.mp4": "",
    "public/sub/x.js": "",
    "public/docs/index.html": "index",
    "public/.well-known/ok": "known",
    "public/.env": "SECRET",
    "public-private/s.txt": "SECRET",
    "s.txt": "SECRET",
    "templates/url.eta": "<%= staticUrl(it.file) %>",
  });
  truncateSync(join(root, "public/video.mp4"), 20 * 2 ** 20);
  symlinkSync(join(root, "s.txt"), join(root, "public/link.txt"));
  const served = await serve(routes, {
    staticDir: join(root, "public"),
    template: { dir: join(root, "templates") },
    ...config,
  });
  return { ...served, root, staticUrl: (file) => served.app.getTemplate().render("url", { file }) };
}

describe.each([true, false])("with staticCache %s", (staticCache) => {
  test("serves files with their types, and nothing hidden", async () => {
    const { client } = await site({ staticCache });
    const typeOf = async (name) => (await client.head(`/public/${name}`)).headers.get("content-type");
    expect([await typeOf("a.css"), await typeOf("sub/x.js"), await typeOf("video.mp4")]).toEqual([
      "text/css; charset=utf-8",
      "text/javascript; charset=utf-8",
      "video/mp4",
    ]);
    expect(
      await Promise.all(
        ["é b.txt", "empty.txt", ".well-known/ok", "docs/"].map((name) =>
          text(client.get(`/public/${name}`)),
        ),
      ),
    ).toEqual(["0123456789", "", "known", "index"]);
    for (const name of ["", "sub", "sub/", ".env", "link.txt", "a.css/", "sub%2Fx.js", "x".repeat(5000)])
      expect(await status(client.get(`/public/${name}`))).toBe(404);
    expect(await status(client.post("/public/a.css"))).toBe(404);
  });

  test("the ETag follows the content, not the time", async () => {
    const { client, root } = await site({ staticCache });
    const first = await client.get("/public/é b.txt");
    const conditional = (headers) => status(client.get("/public/é b.txt", { headers }));
    expect(await conditional({ "if-modified-since": first.headers.get("last-modified") })).toBe(304);
    utimesSync(join(root, "public/é b.txt"), 1, 1);
    const headers = { "if-none-match": `"other", W/${first.headers.get("etag")}` };
    expect([await conditional(headers), await conditional({ "if-match": '"other"' })]).toEqual([304, 412]);
    // The time of a file's last change moves in steps, which on Deno are whole seconds.
    const changedAt = () => statSync(join(root, "public/é b.txt")).ctimeMs;
    const before = changedAt();
    const rewrite = () => {
      writeFiles(root, { "public/é b.txt": "9876543210" });
      utimesSync(join(root, "public/é b.txt"), 1, 1);
      return changedAt();
    };
    await expect.poll(rewrite).not.toBe(before);
    await expect.poll(() => conditional(headers)).toBe(200);
  });

  test.each([
    [{ range: "bytes=0-1" }, 206, "bytes 0-1/10", "01"],
    [{ range: "bytes=-3" }, 206, "bytes 7-9/10", "789"],
    [{ range: "bytes=-30" }, 206, "bytes 0-9/10", "0123456789"],
    [{ range: "bytes=8-99" }, 206, "bytes 8-9/10", "89"],
    [{ range: "bytes=10-" }, 416, "bytes */10", expect.stringContaining("outside")],
    [{ range: "bytes=0-0,5-5" }, 200, null, "0123456789"],
    [{ range: "bytes=0-1", "if-range": '"stale"' }, 200, null, "0123456789"],
  ])("%j", async (headers, ...expected) => {
    const response = await (await site({ staticCache })).client.get("/public/é b.txt", { headers });
    expect([response.status, response.headers.get("content-range"), await response.text()]).toEqual(expected);
  });

  test("only the present fingerprint is immutable", async () => {
    const { client, root, staticUrl } = await site({ staticCache });
    const caching = async (url) => (await client.get(url)).headers.get("cache-control");
    const url = staticUrl("é b.txt");
    expect([await caching(url), await caching("/public/é b.txt")]).toEqual([
      "public, max-age=31536000, immutable",
      "no-cache",
    ]);
    writeFiles(root, { "public/é b.txt": "new" });
    await expect.poll(() => staticUrl("é b.txt")).not.toBe(url);
    expect(await caching(url)).toBe("no-cache");
    expect(() => staticUrl("../s.txt")).toThrow("no static file");
  });
});

test.each([
  ["gzip, br", "br"],
  ["gzip, br;q=0", "gzip"],
  ["identity", null],
])("Accept-Encoding: %s gets %s", async (accepted, encoding) => {
  const response = await (
    await site()
  ).client.get("/public/a.css", { headers: { "accept-encoding": accepted } });
  expect([
    response.headers.get("content-encoding"),
    response.headers.get("vary"),
    await response.text(),
  ]).toEqual([encoding, "Accept-Encoding", CSS]);
});

test.each(["0-1", "0-"])("a client that leaves a video at bytes=%s logs nothing", async (range) => {
  const { app, port } = await site();
  const socket = await rawSocket(port);
  socket
    .once("data", () => socket.destroy())
    .write(`GET /public/video.mp4 HTTP/1.1\r\nHost: a\r\nRange: bytes=${range}\r\n\r\n`);
  await socket.ended;
  expect(socket.received).toMatch(/^HTTP\/1.1 206/);
  await expect.poll(() => app.internals.runtime.activity.count).toBe(0);
});

test("no path leaves the folder", async () => {
  const { port } = await site();
  const piece = fc.constantFrom(
    "..",
    "%2e%2e",
    "%2E.",
    "%252e%252e",
    "/",
    "//",
    "%2f",
    "\\",
    "%5c",
    "%00",
    "s.txt",
    "public-private",
    "sub",
    ".env",
    "%2eenv",
    "link.txt",
    "-private",
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(piece, { maxLength: 7 }),
      fc.constantFrom("/public", "/public/", "/public/sub/"),
      async (pieces, start) => {
        expect(await raw(port, `GET ${start}${pieces.join("")}`)).toMatch(/^HTTP\/1.1 40[04]/);
      },
    ),
    { seed: 5, numRuns: 600 },
  );
});

test("files and routes share a prefix", async () => {
  const { app, client, root } = await site(
    {},
    { "/*rest": handler({ get: () => "any" }), "/public/empty.txt": handler({ get: () => "route" }) },
  );
  app.serveFile("/robots.txt", join(root, "public/é b.txt"));
  app.setStatic(join(root, "public/docs"), "/");
  const paths = [
    "/robots.txt",
    "/public/a.css",
    "/public/empty.txt",
    "/public/none",
    "/index.html",
    "/other",
  ];
  expect(await Promise.all(paths.map((path) => text(client.get(path))))).toEqual([
    "0123456789",
    CSS,
    "route",
    "any",
    "index",
    "any",
  ]);
});

test("a guard on the whole app covers files, and can see the session", async () => {
  const Guard = handler(
    {
      handle() {
        if (!this.getSession("user")) return 403;
      },
    },
    {},
    Middleware,
  );
  const { client, staticUrl } = await site({}, (app) => app.use(Guard));
  expect(await status(client.get("/public/a.css"))).toBe(403);
  await client.setSession({ user: 1 });
  expect((await client.get(staticUrl("a.css"))).headers.get("cache-control")).toMatch(/^private/);
});

test.each([
  ["a.txt", /must start with/],
  ["/taken.txt", /is served already/],
])("serveFile refuses the path %s", async (path, problem) => {
  await serve((app) => {
    app.serveFile("/taken.txt", import.meta.filename);
    expect(() => app.serveFile(path, import.meta.filename)).toThrow(problem);
  });
});
