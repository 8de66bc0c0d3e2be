import { writeFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { type } from "arktype";
import { App } from "kwiscale";
import * as v from "valibot";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { prune } from "../../src/features/validation/prune.ts";
import { responseShape } from "../../src/features/validation/response-shape.ts";
import { handler, json, serve, text } from "../support/app.js";

const User = z.object({ name: z.string() });
const VUser = v.object({ name: v.string() });
const AUser = type({ name: "string" });
const ann = { name: "ann" };
const stored = { ...ann, password: "x" };
const same = (value) => value;
class Account {
  name = "ann";
}

const pruned = (schema, value) =>
  prune(JSON.parse(JSON.stringify(value)), responseShape(schema, "Users.get"));
const replying = (get, response = User) => ({ "/": handler({ get }, { schema: { get: { response } } }) });

test.each([
  [z.array(User.transform(same)), "*"],
  [z.object({ a: z.tuple([User.nullable().transform(same).optional()]) }), "a.0"],
  [z.record(z.string(), z.object({ a: z.instanceof(Account) })), "*.a"],
  [v.array(v.pipe(VUser, v.transform(same))), "*"],
  [v.object({ a: v.pipe(v.array(VUser), v.mapItems(same)) }), "a.*"],
  [v.object({ a: v.instance(Account) }), "a"],
  [AUser.pipe(same).array(), "*"],
  [type({ a: { b: AUser.pipe(same) } }), "a.b"],
  [type({ a: type.instanceOf(Account) }), "a"],
])("an object whose keys cannot be known stops the start: %#", async (response, place) => {
  await expect(new App({ routes: replying(same, response) }).listen("127.0.0.1:0")).rejects.toThrow(
    `to prune by at "${place}"`,
  );
});

test.each(
  [
    z.object({ a: z.string().transform(same) }),
    z.object({ a: z.custom() }),
    z.object({ a: z.instanceof(URL) }),
    z.object({ a: z.map(z.string(), User).nullable() }),
    v.object({ a: v.pipe(v.string(), v.transform(same)) }),
    v.object({ a: v.custom(same) }),
    type({ a: type("string").pipe(same) }),
    type({ a: type("unknown").narrow(() => true) }),
  ].map((schema) => [schema]),
)("where only the value can tell, plain values pass and an object fails: %#", (schema) => {
  for (const a of ["text", 1, null, ["a", "b"]]) expect(pruned(schema, { a, b: 1 })).toEqual({ a });
  expect(() => pruned(schema, { a: [stored] })).toThrow('Users.get has an object at "a.0"');
});

const Result = z.union([
  z.object({ data: z.null(), error: z.string() }),
  z.object({ data: User, error: z.null() }),
]);

test.each([
  [z.object({ a: User.or(z.undefined()) }), { a: stored }, { a: ann }],
  [v.object({ a: v.union([v.undefined(), VUser]) }), { a: stored }, { a: ann }],
  [type({ a: AUser.or("undefined") }), { a: stored }, { a: ann }],
  [v.required(v.partial(v.object({ a: VUser }))), { a: stored }, { a: ann }],
  [z.array(User.transform(same).pipe(User)), [stored], [ann]],
  [v.array(v.pipe(VUser, v.transform(same), VUser)), [stored], [ann]],
  [AUser.pipe(same, AUser).array(), [stored], [ann]],
  [Result, { data: stored, error: null }, { data: ann, error: null }],
  [
    z.strictObject({ id: z.number() }).or(User.extend({ id: z.number() })),
    { id: 1, ...ann },
    { id: 1, ...ann },
  ],
  [z.partialRecord(z.enum(["name"]), z.string()), stored, ann],
  [v.record(v.picklist(["name"]), v.string()), stored, ann],
  [z.record(z.number(), User), { 1: stored }, { 1: ann }],
  [z.array(User).and(z.array(z.object({ id: z.number() }))), [{ id: 1, ...stored }], [{ id: 1, ...ann }]],
  [v.looseObject({}), stored, stored],
  [type({ a: "unknown", n: "string.numeric.parse" }), { a: stored, n: 1, b: 1 }, { a: stored, n: 1 }],
  [z.object({ at: z.date() }), { at: new Date(0), b: 1 }, { at: "1970-01-01T00:00:00.000Z" }],
])("what is declared arrives, and nothing else: %#", (schema, value, expected) => {
  expect(pruned(schema, value)).toEqual(expected);
});

const body = JSON.stringify(stored);
const headers = { "content-type": "application/json", "content-length": String(body.length) };
async function* slowly() {
  yield Buffer.from(body.slice(0, 5));
  await nextTurn();
  yield Buffer.from(body.slice(5));
}

test.each([
  ["a Response", () => new Response(body, { headers })],
  ["a slow Response", () => new Response(slowly(), { headers })],
  ["a Blob", () => new Blob([body], { type: "application/json" })],
])("%s is pruned", async (_name, get) => {
  const { client } = await serve(replying(get));
  const response = await client.get("/");
  expect([await response.text(), response.headers.get("content-length")]).toEqual(['{"name":"ann"}', "14"]);
});

test("a Response that is being read is cancelled when the client leaves", async () => {
  const leave = new AbortController();
  let cancel;
  const cancelled = new Promise((resolve) => (cancel = () => resolve(true)));
  const { client } = await serve(
    // With no buffer, `pull` is called only once the body is being read.
    replying(
      () =>
        new Response(new ReadableStream({ pull: () => leave.abort(), cancel }, { highWaterMark: 0 }), {
          headers,
        }),
    ),
  );
  await expect(fetch(client.url, { signal: leave.signal })).rejects.toThrow(/abort/i);
  expect(await cancelled).toBe(true);
});

test("a file is sent as it is, from the disk and from memory, and so is a stream", async () => {
  const folder = mkdtempSync(join(tmpdir(), "responses-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const content = JSON.stringify({ name: "a".repeat(5000), more: 1 }, null, 2);
  writeFileSync(join(folder, "a.json"), content);
  const { client } = await serve(
    replying(function () {
      if (!this.request.url.includes("stream")) return this.sendFile("a.json", { root: folder });
      this.response.setHeader("content-type", "application/json");
      this.stream(slowly());
    }),
  );
  for (const encoding of ["identity", "gzip", "br", "identity"])
    expect(await text(client.get("/", { headers: { "accept-encoding": encoding } }))).toBe(content);
  expect(await json(client.get("/?stream"))).toEqual(stored);
});
