import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { handler, raw, serve, status, text } from "../support/app.js";
import { tempDir } from "../support/files.js";

const MIB = 2 ** 20;
const etagOf = (bytes) => `"${createHash("sha256").update(bytes).digest("hex").slice(0, 20)}"`;
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

const CHANGES = {
  replaced(path, bytes) {
    fs.writeFileSync(`${path}.new`, bytes);
    fs.renameSync(`${path}.new`, path);
  },
  rewritten: (path, bytes) => fs.writeFileSync(path, bytes),
};

async function site(bytes) {
  const root = tempDir({ "s/f.bin": bytes, secret: "SECRET" });
  const path = join(root, "s/f.bin");
  const Sent = handler({
    get() {
      this.sendFile(path);
    },
  });
  return {
    ...(await serve({ "/sent": Sent }, { staticDir: join(root, "s"), staticCache: true })),
    root,
    path,
  };
}

test.each(
  ["/s/f.bin", "/sent"].flatMap((url) =>
    Object.keys(CHANGES).flatMap((change) => [3 * MIB, 2 * MIB, 5].map((size) => [url, change, size])),
  ),
)("%s, %s with %i bytes, is sent whole under its own ETag", async (url, change, size) => {
  const { client, path } = await site(Buffer.alloc(2 * MIB, "a"));
  const old = (await client.head(url)).headers.get("etag");
  const next = Buffer.alloc(size, "b");
  CHANGES[change](path, next);

  const response = await client.get(`${url}?v=${JSON.parse(old)}`, {
    headers: { range: "bytes=1-2", "if-range": old },
  });
  expect([response.status, response.headers.get("etag")]).toEqual([200, etagOf(next)]);
  expect(response.headers.get("cache-control")).toContain("no-cache");
  expect((await bytesOf(response)).equals(next)).toBe(true);
  const part = await client.get(url, { headers: { range: "bytes=1-2" } });
  expect([part.headers.get("content-range"), await part.text()]).toEqual([`bytes 1-2/${size}`, "bb"]);
});

// Larger than the buffers between the two ends, so that it is still being read when it changes.
const LARGE = Buffer.alloc(24 * MIB, "a");

test.each([
  ["replaced", (path) => CHANGES.replaced(path, "b")],
  ["deleted", (path) => fs.rmSync(path)],
  ["added to", (path) => fs.appendFileSync(path, "b")],
])("a download ends whole though its file is %s", async (_name, change) => {
  const { client, path } = await site(LARGE);
  const response = await client.get("/s/f.bin");
  change(path);
  expect((await bytesOf(response)).equals(LARGE)).toBe(true);
});

test.each([0, 1])("a download is cut off if its file is rewritten, %i byte longer", async (more) => {
  const { client, path, log } = await site(LARGE);
  const response = await client.get("/sent");
  fs.writeFileSync(path, Buffer.alloc(LARGE.length + more, "b"), { flag: "r+" });
  await expect(response.arrayBuffer()).rejects.toThrow(/terminated|connection/);
  expect(log.take()).toContain("was rewritten while it was being sent");
});

test("a file that has gone, or become a link out of the folder, is a 404 at once", async () => {
  const { client, path, root } = await site(Buffer.alloc(2 * MIB));
  expect(await status(client.head("/s/f.bin"))).toBe(200);
  fs.rmSync(path);
  expect(await status(client.get("/s/f.bin"))).toBe(404);
  fs.symlinkSync(join(root, "secret"), path);
  expect(await status(client.get("/s/f.bin"))).toBe(404);
});

test.runIf(process.platform === "linux")("no answer leaves the file open", async () => {
  const { client, path } = await site(LARGE);
  const { headers } = await client.head("/sent");
  await client.get("/sent", { headers: { "if-none-match": headers.get("etag") } });
  await text(client.get("/sent", { headers: { range: "bytes=99999999-" } }));
  await text(client.get("/sent", { headers: { range: "bytes=0-1" } }));
  await (await client.get("/s/f.bin")).body.cancel();
  const isOpen = (fd) =>
    fs.existsSync(`/proc/self/fd/${fd}`) && fs.readlinkSync(`/proc/self/fd/${fd}`) === path;
  await expect.poll(() => fs.readdirSync("/proc/self/fd").filter(isOpen)).toEqual([]);
});

test.each(["/s/*filepath", "/s/*", "/s/{file:.*}"])("the prefix %s means /s", async (prefix) => {
  const { client } = await serve((app) => app.setStatic(tempDir({ "a.txt": "a" }), prefix));
  expect(await text(client.get("/s/a.txt"))).toBe("a");
});

test("strictSlash redirects to a folder's index, and to nothing that is not served", async () => {
  const dir = tempDir({ "index.html": "", "guide/index.html": "", "bare/a.txt": "", ".git/index.html": "" });
  const mount = (app) => ["/", "/docs"].forEach((prefix) => app.setStatic(dir, prefix));
  const { client, port } = await serve(mount, { strictSlash: true });
  for (const [from, to] of [
    ["/guide?a=1", "/guide/?a=1"],
    ["/docs", "/docs/"],
    ["/bare/a.txt/", "/bare/a.txt"],
  ]) {
    const response = await client.get(from);
    expect([response.status, response.headers.get("location")]).toEqual([308, to]);
  }
  for (const line of ["GET /bare", "GET /.git", "GET //guide", "POST /guide"])
    expect(await raw(port, line)).toMatch(/^HTTP\/1.1 404/);
  expect(await status((await serve(mount)).client.get("/guide"))).toBe(404);
});
