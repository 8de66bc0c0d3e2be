import fc from "fast-check";
import { App, Middleware } from "kwiscale";
import { expect, test } from "vitest";
import { z } from "zod";
import { Binder } from "../../src/features/validation/binder.js";
import { handler, json, serve, status, text } from "../support/app.js";

const bindForm = (schema, body) =>
  new Binder("form", schema).bindEntries(new URLSearchParams(body), { depth: 64, fields: 100 });
const Pet = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("cat"), size: z.number() }),
  z.object({ kind: z.literal("dog"), size: z.string(), chip: z.string() }),
]);
const Tree = z.object({
  n: z.number(),
  get children() {
    return z.array(Tree);
  },
});

test.each([
  [
    z.object({ a: z.boolean(), b: z.boolean().default(true), c: z.array(z.string()) }),
    "",
    { a: false, b: false, c: [] },
  ],
  [
    z.object({
      a: z.number().default(3),
      b: z.number().nullable(),
      c: z.email().optional(),
      d: z.string().optional(),
    }),
    "a=&b=&c=&d=",
    { a: 3, b: null, d: "" },
  ],
  [
    z.object({ a: z.literal([1, 2]), b: z.enum(["1", "2"]), c: z.enum(["x"]).optional() }),
    "a=1&b=1&c=",
    { a: 1, b: "1" },
  ],
  [z.object({ "a.b": z.number() }), "a.b=1", { "a.b": 1 }],
  [
    z.object({ rows: z.array(z.object({ n: z.number(), on: z.boolean() })) }),
    "rows[1][n]=2&rows[0][n]=1&rows[0][on]=on",
    {
      rows: [
        { n: 1, on: true },
        { n: 2, on: false },
      ],
    },
  ],
  [
    z.object({ pair: z.tuple([z.string(), z.number()]), map: z.record(z.string(), z.number()) }),
    "pair=1&pair=1&map[x]=2",
    { pair: ["1", 1], map: { x: 2 } },
  ],
  [Pet, "kind=cat&size=1", { kind: "cat", size: 1 }],
  [Tree, "n=1&children[0][n]=2", { n: 1, children: [{ n: 2, children: [] }] }],
])("conversion: %#", (schema, body, value) => {
  expect(bindForm(schema, body)).toEqual({ value });
});

test("a message that the app wrote is kept, and a repeated or rounded number is refused", () => {
  const { error } = bindForm(
    z.object({ a: z.number("How old?"), b: z.number(), c: z.number() }),
    "b=1&b=2&c=9007199254740993",
  );
  expect(error.fields).toEqual({ a: "How old?", b: expect.any(String), c: expect.any(String) });
});

test("no key reaches a prototype", () => {
  const schemas = [
    z.looseObject({}),
    z.record(z.string(), z.any()),
    z.object({ a: z.record(z.string(), z.array(z.string())).optional() }),
  ];
  const key = fc
    .array(
      fc.constantFrom(
        "__proto__",
        "constructor",
        "prototype",
        "a",
        "0",
        "length",
        "polluted",
        "[",
        "]",
        ".",
        "toString",
      ),
      { maxLength: 7 },
    )
    .map((parts) => parts.join(""));
  const isPlain = (value) =>
    typeof value !== "object" ||
    ([Object.prototype, Array.prototype].includes(Object.getPrototypeOf(value)) &&
      Object.values(value).every(isPlain));
  const before = Object.getOwnPropertyNames(Object.prototype);
  fc.assert(
    fc.property(fc.constantFrom(...schemas), fc.array(key, { maxLength: 4 }), (schema, keys) => {
      const { value, error } = bindForm(
        schema,
        keys.map((name) => [name, "x"]),
      );
      expect([
        isPlain(value ?? error.values),
        Object.getOwnPropertyNames(Object.prototype),
        Object.polluted,
        [].polluted,
      ]).toEqual([true, before, undefined, undefined]);
    }),
    { seed: 8, numRuns: 2000 },
  );
});

test("params and query come before init, and the body after it", async () => {
  const [Params, Body] = [
    z.object({ id: z.number().max(5) }),
    z.object({ name: z.string().refine(async (name) => name !== "taken") }),
  ];
  const calls = [];
  const init = function () {
    calls.push(this.input(Params).id);
    if (this.query.has("shut")) return 403;
  };
  const { client } = await serve({
    "/:id": handler(
      {
        init,
        post() {
          return this.input(Body);
        },
      },
      { schema: { post: { params: Params, body: Body } } },
    ),
  });
  expect(await json(client.post("/9"))).toMatchObject({ place: "params" });
  expect(await status(client.post("/1?shut", { body: "{" }))).toBe(403);
  expect(await json(client.post("/2", { json: { name: "taken" } }))).toMatchObject({ place: "body" });
  expect(await json(client.post("/3"))).toMatchObject({ fields: { "": "required" } });
  expect([await json(client.post("/4", { json: { name: "a", admin: true } })), calls]).toEqual([
    { name: "a" },
    [1, 2, 3, 4],
  ]);
});

test("invalid() gets what was typed, and never shows to someone whom init refuses", async () => {
  const schema = {
    post: {
      query: z.object({ q: z.number().optional() }),
      form: z.object({ age: z.number(), name: z.string() }),
    },
  };
  const Page = handler(
    {
      init() {
        if (this.query.has("shut")) return 403;
      },
      post() {},
      invalid: ({ place, values }) => [place, values],
    },
    { schema },
  );
  const { client } = await serve({ "/": Page, "/silent": handler({ invalid() {} }, {}, Page) });
  const response = await client.post("/", { form: { age: "x", name: "007" } });
  expect([response.status, await response.json()]).toEqual([400, ["form", { age: "x", name: "007" }]]);
  expect([await json(client.post("/?q=x")), await status(client.post("/?q=x&shut"))]).toEqual([
    ["query", { q: "x" }],
    403,
  ]);
  expect(await json(client.post("/silent"))).toMatchObject({ fields: { age: "required" } });
  expect(await status(client.post("/", { json: {} }))).toBe(415);
});

test("schemas of middleware, parent and child all apply, to HEAD too", async () => {
  const [A, B, C] = ["a", "b", "c"].map((key) => z.object({ [key]: z.number() }));
  const Guard = handler(
    {
      handle() {
        this.header("a", this.input(A).a);
      },
    },
    { schema: { query: A } },
    Middleware,
  );
  const Parent = handler({}, { middleware: [Guard], schema: { get: { query: B } } });
  const { client, log } = await serve({
    "/": handler(
      {
        get() {
          return [this.input(B), this.input(C)];
        },
        post() {
          this.input(C);
        },
      },
      { schema: { get: { query: C } } },
      Parent,
    ),
  });
  expect(await json(client.get("/?a=1&b=2&c=3"))).toEqual([{ b: 2 }, { c: 3 }]);
  for (const query of ["a=1&b=2", "a=1&c=3", "b=2&c=3"])
    expect(await status(client.head(`/?${query}`))).toBe(400);
  expect([await status(client.post("/?a=1&c=3")), log.take()]).toEqual([
    500,
    expect.stringContaining("static schema"),
  ]);
});

test("a schema with no JSON Schema gets text", async () => {
  const Own = { "~standard": { version: 1, vendor: "own", validate: (value) => ({ value }) } };
  const { client } = await serve({
    "/": handler(
      {
        get() {
          return this.input(Own);
        },
      },
      { schema: { get: { query: Own } } },
    ),
  });
  expect(await text(client.get("/?a=1&b=2&b=3"))).toBe('{"a":"1","b":["2","3"]}');
});

test.each([
  [Pet, { kind: "cat", size: 1, chip: "x" }, { kind: "cat", size: 1 }],
  [Tree, { n: 1, x: 1, children: [{ n: 2, x: 1 }] }, { n: 1, children: [{ n: 2 }] }],
  [
    z.object({ a: z.string(), b: z.object({ c: z.number() }).nullable(), d: z.unknown() }),
    { a: { hash: 1 }, b: { c: 1, x: 1 }, d: { x: 1 } },
    { a: {}, b: { c: 1 }, d: { x: 1 } },
  ],
  [z.object({ a: z.number() }).and(z.object({ b: z.number() })), { a: 1, b: 2, c: 3 }, { a: 1, b: 2 }],
  [z.object({ a: z.number() }), [{ hash: 1 }], [{}]],
])("pruning: %#", async (response, value, expected) => {
  const { client } = await serve({ "/": handler({ get: () => value }, { schema: { get: { response } } }) });
  expect(await json(client.get("/"))).toEqual(expected);
});

const Any = z.object({});
test.each([
  [{ post: { body: Any, form: z.object({}) } }, /both a body and a form/],
  [{ post: { json: Any } }, /unknown key "json"/],
  [{ body: Any }, /unknown key "body"/],
  [{ post: Any }, /where the schema applies/],
  [{ post: { body: {} } }, /not a Standard Schema/],
  [{ post: { body: Any, query: Any } }, /two places/],
  [{ post: { response: Any.transform((value) => value) } }, /prune by/],
])("a wrong declaration stops the start: %#", async (schema, message) => {
  await expect(
    new App({ routes: { "/": handler({ post() {} }, { schema }) } }).listen("127.0.0.1:0"),
  ).rejects.toThrow(message);
});

test("a large value that fits only as a whole is not refused for its pieces", async () => {
  const ids = Array.from({ length: 30_000 }, (_, id) => id);
  const Graph = z
    .object({
      nodes: z.array(z.number()),
      edges: z.array(z.number()),
      pair: z.tuple([z.array(z.string()), z.array(z.number())]),
    })
    .superRefine(({ nodes, edges }, context) => {
      const known = new Set(nodes);
      edges.forEach(
        (id, index) => known.has(id) || context.addIssue({ code: "custom", path: ["edges", index] }),
      );
    })
    .transform(({ nodes }) => nodes[0].toFixed());
  expect(await new Binder("body", Graph).bindJson({ nodes: ids, edges: ids, pair: [[], ids] })).toEqual({
    value: "0",
  });
});
