import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { beforeEach, expect, test, vi } from "vitest";
import { MultipartSink } from "../../src/http/multipart.js";
import { Spool } from "../../src/http/uploads.js";
import { handler, json, rawSocket, serve, status } from "../support/app.js";
import { tempDir } from "../support/files.js";

let spool;
beforeEach(() => {
  spool = tempDir();
  vi.stubEnv("TMPDIR", spool);
  return () => vi.unstubAllEnvs();
});

const Report = handler({
  async post() {
    const files = await Promise.all(
      (await this.getPostFiles("f")).map(async (file) => [file.name, await file.text()]),
    );
    return { fields: [...(await this.postValues())], files };
  },
});

const part = (disposition, content, headers = "") =>
  `--json\r\nContent-Disposition: form-data; ${disposition}\r\n${headers}\r\n${content}\r\n`;
const END = "--json--\r\n";
const TYPE = { "content-type": "multipart/form-data; boundary=json" };
const expectEmptySpool = () => expect.poll(() => readdirSync(spool)).toEqual([]);

async function post(body, limits, headers) {
  const { client } = await serve({ "/": Report }, { limits });
  return json(client.post("/", { body, headers: { ...TYPE, ...headers } }));
}

test.each([
  [
    "an untouched file input",
    part('name="f"; filename=""', "", "Content-Type: application/octet-stream\r\n"),
    [],
    [],
  ],
  ["a named file of no bytes", part('name="f"; filename="a"', ""), [], [["a", ""]]],
  ["a field with a type", part('name="a"', "1", "Content-Type: text/plain\r\n"), [["a", "1"]], []],
  [
    "8bit and 7bit fields",
    part('name="a"', "é", "Content-Transfer-Encoding: 8bit\r\n") +
      part("name=b", "x", "Content-Transfer-Encoding: 7bit\r\n"),
    [
      ["a", "é"],
      ["b", "x"],
    ],
    [],
  ],
  [
    "a base64 file",
    part('name="f"; filename="a"', "aGVs\r\nbG8=", "Content-Transfer-Encoding: base64\r\n"),
    [],
    [["a", "hello"]],
  ],
  [
    "a name in other scripts",
    part('name="f"; filename="Zoë résumé 日本.txt"', "x"),
    [],
    [["Zoë résumé 日本.txt", "x"]],
  ],
  [
    "filename*",
    part(`name="f"; filename="e.txt"; filename*=UTF-8''%E2%82%AC.txt`, "x"),
    [],
    [["€.txt", "x"]],
  ],
  [
    "folders in a name",
    ["../../a", "C:\\b\\c", ".."].map((name) => part(`name="f"; filename="${name}"`, "")).join(""),
    [],
    [
      ["a", ""],
      ["c", ""],
      ["unnamed", ""],
    ],
  ],
  [
    "quotes in a name",
    part('filename="a%22; name=b"; name="f"', "") + part('name="f"; filename="c\\"d"', ""),
    [],
    [
      ['a"; name=b', ""],
      ['c"d', ""],
    ],
  ],
  ["a field named __proto__", part('name="__proto__"', "x"), [["__proto__", "x"]], []],
  ["no parts", "", [], []],
])("%s", async (_name, parts, fields, files) => {
  expect(await post(parts + END)).toEqual({ fields, files });
  await expectEmptySpool();
});

test("a compressed form", async () => {
  expect(
    await post(gzipSync(part('name="f"; filename="a"', "x") + END), {}, { "content-encoding": "gzip" }),
  ).toMatchObject({ files: [["a", "x"]] });
});

const FILE = part('name="f"; filename="a"', "12345");
test.each([
  ["cut short", FILE, {}, 400, /ends too early/],
  ["cut short at a boundary", `${FILE}--json`, {}, 400, /ends too early/],
  ["broken after a file", `${FILE}--json\r\n???\r\n\r\n${FILE}${END}`, {}, 400, /malformed/],
  ["with endless headers", part(`name="a"; x="${"x".repeat(20_000)}"`, "") + END, {}, 400, /headers/],
  ["with too many files", FILE.repeat(3) + END, { files: 2 }, 413, /limits.files/],
  ["with too many bytes of files", FILE.repeat(3) + END, { upload: 14 }, 413, /limits.upload/],
  ["with too much text", FILE + part("name=a", "x".repeat(20)) + END, { body: 20 }, 413, /limits.body/],
  ["with too many fields", part("name=a", "").repeat(3) + END, { fields: 2 }, 413, /limits.fields/],
])("a form %s is refused, and leaves no file", async (_name, body, limits, code, message) => {
  expect(await post(body, limits)).toMatchObject({ status: code, detail: expect.stringMatching(message) });
  await expectEmptySpool();
});

test("where the chunks are split changes nothing", async () => {
  const content = fc.string({
    unit: fc.constantFrom("\r\n", "--", "jso", "é", "\r\n--jsx", "\r"),
    maxLength: 12,
  });
  await fc.assert(
    fc.asyncProperty(content, fc.integer({ min: 1, max: 40 }), async (text, size) => {
      const body = Buffer.from(part('name="é"', text) + part('name="f"; filename="日本.txt"', text) + END);
      const files = new Spool();
      const sink = new MultipartSink(
        TYPE["content-type"],
        { body: 1e6, upload: 1e6, files: 9, fields: 9 },
        files,
      );
      for (let at = 0; at < body.length; at += size) await sink.write(body.subarray(at, at + size));
      const form = sink.end();
      expect([form.fields.get("é"), form.files[0][1].name, await form.files[0][1].text()]).toEqual([
        text,
        "日本.txt",
        text,
      ]);
      await files.remove();
    }),
    { seed: 3, numRuns: 200 },
  );
});

test("a save need not be awaited, and the upload stays readable until after destroy", async () => {
  const to = join(tempDir(), "new/folder/a.txt");
  const seen = [];
  const { client } = await serve({
    "/": handler({
      post() {
        void this.savePostFile("f", to);
      },
      async destroy() {
        const file = await this.getPostFile("f");
        seen.push(file instanceof File, await file.text(), file.path);
      },
    }),
  });
  await client.post("/", { form: { f: new File(["kept"], "a") } });
  expect(readFileSync(to, "utf8")).toBe("kept");
  await expect.poll(() => seen).toEqual([true, "kept", expect.any(String)]);
  await expect.poll(() => existsSync(seen[2])).toBe(false);
});

test("a failed save fails the request, unless the handler dealt with it", async () => {
  const to = join(tempDir({ file: "" }), "file/a.txt");
  const { client, log } = await serve({
    "/": handler({
      post() {
        void this.savePostFile("f", to);
      },
      async put() {
        await this.savePostFile("f", to).catch(() => this.status(202));
      },
    }),
  });
  const form = { f: new File(["x"], "a") };
  expect([
    await status(client.post("/", { form })),
    await status(client.put("/", { form })),
    await status(client.post("/")),
  ]).toEqual([500, 202, 400]);
  expect(log.take()).toMatch(/EEXIST|ENOTDIR/);
});

test("a temporary folder that is missing is an error, not a success", async () => {
  const { client, log } = await serve({ "/": Report });
  vi.stubEnv("TMPDIR", join(spool, "absent"));
  expect(await status(client.post("/", { body: FILE + END, headers: TYPE }))).toBe(500);
  expect(log.take()).toMatch("ENOENT");
});

test("payload works before the form, and explains itself after it", async () => {
  const { client } = await serve({
    "/": handler({
      async post() {
        return [(await this.payload()).length, (await this.getPostFile("f")).size];
      },
      async put() {
        await this.postValues();
        return this.payload().catch((error) => [error.message]);
      },
    }),
  });
  expect(await json(client.post("/", { body: FILE + END, headers: TYPE }))).toEqual([(FILE + END).length, 5]);
  expect(await json(client.put("/", { body: FILE + END, headers: TYPE }))).toEqual([
    expect.stringContaining("before reading the form"),
  ]);
});

test.each(["in mid-upload", "before the form is read"])(
  "a client that leaves %s leaves no file and no log line",
  async (when) => {
    let destroyed = 0;
    let entered = false;
    const init = async function () {
      entered = true;
      if (when !== "in mid-upload")
        await new Promise((resolve) => this.signal.addEventListener("abort", resolve));
    };
    const { port } = await serve({ "/": handler({ init, destroy: () => destroyed++ }, {}, Report) });
    const socket = await rawSocket(port);
    socket.write(
      `POST / HTTP/1.1\r\nHost: a\r\nContent-Type: ${TYPE["content-type"]}\r\nContent-Length: 99999\r\n\r\n${FILE}`,
    );
    await expect
      .poll(() => (when === "in mid-upload" ? readdirSync(spool).length === 1 : entered))
      .toBe(true);
    socket.destroy();
    await expect.poll(() => destroyed).toBe(1);
    await expectEmptySpool();
  },
);
