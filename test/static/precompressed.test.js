import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { request } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { handler, serve } from "../support/app.js";
import { tempDir } from "../support/files.js";

const br = (content) => brotliCompressSync(content, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } });
const gz = (content) => gzipSync(content, { level: 1 });
const script = (size) => Buffer.from(randomBytes(size / 2).toString("hex"));

async function site(files, config) {
  const dir = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  const served = await serve((app) => app.setStatic(dir, "/"), config);
  const ask = async (encoding, { path = "/a.js", method, ...headers } = {}) => {
    const sent = request(served.client.url + path, {
      method,
      headers: { "accept-encoding": encoding, ...headers },
    });
    const [response] = await once(sent.end(), "response");
    return { status: response.statusCode, ...response.headers, body: await buffer(response) };
  };
  return { ...served, dir, ask };
}

describe.each([
  ["a small file", 2000, true],
  ["a small file, uncached", 2000, false],
  ["a file too large to keep", 3_000_000, true],
])("%s", (_name, size, staticCache) => {
  const plain = script(size);
  const files = { "a.js": plain, "a.js.br": br(plain), "a.js.gz": gz(plain) };

  test("goes out as the copy that the client takes, though the copies are older", async () => {
    const { ask, dir } = await site(files, { staticCache });
    for (const name of ["a.js.br", "a.js.gz"]) utimesSync(join(dir, name), 1000, 1000);
    const tags = new Set();
    for (const [accepted, encoding, name] of [
      ["gzip, br", "br", "a.js.br"],
      ["br;q=0, gzip", "gzip", "a.js.gz"],
      ["br;q=0, gzip;q=0", undefined, "a.js"],
    ]) {
      const { body, ...got } = await ask(accepted);
      expect(body.equals(files[name])).toBe(true);
      expect(got["content-encoding"]).toBe(encoding);
      const { etag } = got;
      const shared = { etag, vary: "Accept-Encoding" };
      const whole = {
        ...shared,
        "content-length": String(files[name].length),
        "content-type": "text/javascript; charset=utf-8",
      };
      expect(got).toMatchObject(whole);
      expect(await ask(accepted, { method: "HEAD" })).toMatchObject(whole);
      expect(await ask(accepted, { "if-none-match": etag })).toMatchObject({ ...shared, status: 304 });
      tags.add(etag);
    }
    expect(tags.size).toBe(3);
    const part = await ask("br", { range: "bytes=2-5" });
    expect(part).toMatchObject({ status: 206, body: plain.subarray(2, 6), vary: "Accept-Encoding" });
    expect(part["content-encoding"]).toBeUndefined();
  });

  test.each([
    ["of other content", () => br(script(size))],
    ["longer", () => br(Buffer.concat([plain, plain]))],
    ["cut short", () => br(plain).subarray(0, -9)],
    ["empty", () => ""],
  ])("passes over a newer copy that is %s, and says so once", async (_kind, make) => {
    const { ask, log } = await site({ ...files, "a.js.br": make() }, { staticCache });
    for (const { body } of [
      ...(await Promise.all([ask("br, gzip"), ask("br, gzip")])),
      await ask("br, gzip"),
    ])
      expect(body.equals(files["a.js.gz"])).toBe(true);
    expect(log.take()).toBe("A compressed copy does not match its file, so it is not used.");
  });
});

test("a replaced file or copy is never sent on the strength of the old comparison", async () => {
  const [old, fresh] = [script(3_000_000), script(3_000_000)];
  const { ask, dir, log } = await site({ "a.js": old, "a.js.gz": gz(old) });
  const replace = (name, content) => {
    writeFileSync(join(dir, "next"), content);
    renameSync(join(dir, "next"), join(dir, name));
  };
  const isSent = async (content) => (await ask("gzip")).body.equals(content);
  expect(await isSent(gz(old))).toBe(true);
  replace("a.js.gz", gz(fresh));
  expect(await isSent(old)).toBe(true);
  replace("a.js", fresh);
  expect(await isSent(gz(fresh))).toBe(true);
  replace("a.js", old);
  expect(await isSent(old)).toBe(true);
  expect(log.take()).toMatch("does not match");
});

test("a file too large to hash is compared by content too", async () => {
  const plain = Buffer.alloc(33 * 2 ** 20, "a");
  const other = Buffer.from(plain).fill("b", plain.length - 1);
  const { ask, log } = await site({ "a.js": plain, "a.js.br": br(other), "a.js.gz": gz(plain) });
  expect((await ask("br, gzip")).body.equals(gz(plain))).toBe(true);
  expect(log.take()).toMatch("does not match");
});

test("copies follow the rules for links and dotfiles, need their file, and are not for sendFile", async () => {
  const { ask, dir, app } = await site(
    { "a.js": "a", "real.gz": gz("a"), ".env": "a", ".env.gz": gz("a"), "gone.js.gz": gz("a") },
    { staticCache: false },
  );
  const outside = join(tempDir(), "out.gz");
  writeFileSync(outside, gz("a"));
  symlinkSync(outside, join(dir, "a.js.gz"));
  expect(String((await ask("gzip")).body)).toBe("a");
  rmSync(join(dir, "a.js.gz"));
  symlinkSync(join(dir, "real.gz"), join(dir, "a.js.gz"));
  expect((await ask("gzip")).body).toEqual(gz("a"));
  for (const path of ["/.env", "/.env.gz", "/gone.js"])
    expect((await ask("gzip", { path })).status).toBe(404);

  const Download = handler({
    get() {
      this.sendFile(join(dir, "a.js"));
    },
  });
  app.addRoute("/download", Download);
  expect(String((await ask("gzip", { path: "/download" })).body)).toBe("a");
});

test.each([
  ["hashed", 0],
  ["compared", 1],
])("a copy that cannot be read while it is %s is passed over, and tried again", async (_, goodReads) => {
  const plain = script(2000);
  const packed = br(plain);
  const { ask, dir, log } = await site({ "a.js": plain, "a.js.br": packed }, { staticCache: false });
  const handle = await open(join(dir, "a.js"));
  const handles = Object.getPrototypeOf(handle);
  const { read } = handles;
  await handle.close();
  const restore = () => void (handles.read = read);
  onTestFinished(restore);
  handles.read = async function (...args) {
    if ((await this.stat()).size === packed.length && goodReads-- <= 0)
      throw Object.assign(new Error("EIO"), { code: "EIO", syscall: "read" });
    return read.apply(this, args);
  };
  for (let count = 0; count < 2; count++) expect(await ask("br")).toMatchObject({ status: 200, body: plain });
  expect(log.take().match(/copy cannot be read/g)).toHaveLength(1);
  restore();
  expect(await ask("br")).toMatchObject({ "content-encoding": "br", body: packed });
});
