import { type } from "arktype";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { handler, json, serve, status } from "../support/app.js";

const [n, s] = [z.number(), z.string()];
const either = (...shapes) => z.union(shapes.map((shape) => z.object(shape)));
const other = (schema) => ({
  "~standard": {
    version: 1,
    vendor: "other",
    validate: (value) => ({ value }),
    jsonSchema: { input: () => schema, output: () => schema },
  },
});
const keys = (...names) => ({
  type: "object",
  properties: Object.fromEntries(names.map((name) => [name, {}])),
});
const AB = { a: 1, b: 2 };
const replying = (response, value) =>
  serve({ "/": handler({ get: () => value }, { schema: { get: { response } } }) });

test.each([
  ["the branch whose types fit", either({ a: s, b: n }, { a: n }), AB, { a: 1 }],
  ["zod's first branch that fits", either({ a: n }, { a: n, b: n }), AB, { a: 1 }],
  [
    "arktype's fullest branch",
    type({ a: "number", "c?": "number" }).or({ a: "number", b: "number" }),
    { ...AB, x: 3 },
    AB,
  ],
  ["a branch that is not strict", z.union([z.strictObject({ a: n }), z.object({ b: n })]), AB, { b: 2 }],
  [
    "the same in valibot",
    v.union([v.strictObject({ a: v.number() }), v.object({ b: v.number() })]),
    AB,
    { b: 2 },
  ],
  ["a complete branch, if none fits", either({ a: s, c: s }, { b: s }), AB, { b: 2 }],
  [
    "a branch whose missing key may be undefined",
    v.union([v.object({ a: v.number(), c: v.undefinedable(v.number()) }), v.object({ b: v.number() })]),
    AB,
    { a: 1 },
  ],
  [
    "a list of the right length",
    z.union([z.array(z.object({ a: n })).min(2), z.array(z.object({ b: n }))]),
    [AB],
    [{ b: 2 }],
  ],
  [
    "both sides of an intersection",
    other({
      allOf: [
        { ...keys("a"), required: ["a"] },
        { ...keys("b"), required: ["b"] },
      ],
    }),
    { ...AB, x: 3 },
    AB,
  ],
  [
    "both sides' tuples",
    other({ allOf: [keys("a"), keys("b")].map((item) => ({ type: "array", prefixItems: [item] })) }),
    [{ ...AB, x: 3 }],
    [AB],
  ],
  [
    "both sides' key patterns",
    other({ allOf: ["^a", "^b"].map((key) => ({ type: "object", patternProperties: { [key]: {} } })) }),
    { ...AB, x: 3 },
    AB,
  ],
  ["nothing, if the sides share no type", other({ allOf: [keys("a"), { type: "string" }] }), AB, {}],
  [
    "a key pattern with its flags",
    v.union([v.object({ a: v.pipe(v.string(), v.regex(/^x$/i)) }), v.object({ b: v.number() })]),
    { a: "X", b: 2 },
    { a: "X" },
  ],
])("a reply is pruned by %s", async (_, response, value, expected) => {
  const { client } = await replying(response, value);
  expect(await json(client.get("/"))).toEqual(expected);
});

test.each([
  ["zod", z.object({ a: z.custom() })],
  ["arktype", type({ a: type("string").pipe((text) => JSON.parse(text)) })],
  ["valibot", v.object({ a: v.custom(() => true) })],
])("%s: an object whose keys are not described is not sent", async (_, response) => {
  const { client, log } = await replying(response, { a: { secret: 1 } });
  expect(await status(client.get("/"))).toBe(500);
  expect(log.take()).toContain('has an object at "a"');
});

test("a reply that only claims to be JSON is not sent, or quoted in the log", async () => {
  const claimed = new Response("secret", { headers: { "content-type": "application/json" } });
  const { client, log } = await replying(z.object({ a: n }), claimed);
  expect(await status(client.get("/"))).toBe(500);
  expect(log.take()).toMatch(/^(?!.*secret).*is not JSON/);
});

async function post(schemas, body) {
  const Echo = handler(
    {
      post() {
        return { got: this.input(schemas.form ?? schemas.body) };
      },
    },
    { schema: { post: schemas } },
  );
  const { client } = await serve({ "/": Echo });
  return json(client.request("POST", "/", { body }));
}

test.each([
  ["the branch that has its keys", either({ a: n }, { a: s, b: n }), "a=1&b=2", { a: "1", b: 2 }],
  ["the branch that it completes", either({ a: s, b: n }, { a: n }), "a=1", { a: 1 }],
  [
    "the longest dotted key",
    z.object({ o: z.object({ "a.b": n, "a.b.c": n }) }),
    "o.a.b=1&o.a.b.c=2",
    { o: { "a.b": 1, "a.b.c": 2 } },
  ],
  ["its indexes, where any value will do", z.object({ a: z.unknown() }), "a[1]=y&a[0]=x", { a: ["x", "y"] }],
  [
    "null for a blank",
    z.object({ a: z.email().nullable(), o: z.object({ b: n }).nullable() }),
    "a=&o.b=",
    { a: null, o: null },
  ],
  ["no __proto__", z.looseObject({ a: n }), "a=1&__proto__[b]=2", { a: 1 }],
])("a form is read with %s", async (_, form, body, got) => {
  expect(await post({ form }, new URLSearchParams(body))).toEqual({ got });
});

test("dates are read in a JSON body's lists and unions", async () => {
  const body = z.array(either({ at: z.date(), a: n }, { at: s, b: n }));
  const at = "2024-02-29T01:00:00+01:00";
  expect(
    await post(
      { body },
      JSON.stringify([
        { at, a: 1 },
        { at, b: 2 },
      ]),
    ),
  ).toEqual({
    got: [
      { at: "2024-02-29T00:00:00.000Z", a: 1 },
      { at, b: 2 },
    ],
  });
});

const ITEMS = 20_000;
const numbers = Array(ITEMS).fill(1);
const lastIsText = numbers.with(-1, "x");
const asyncNumber = v.pipeAsync(
  v.number(),
  v.checkAsync(async () => true),
);
const eachIsBad = v.rawCheck(({ dataset, addIssue }) =>
  dataset.value.forEach(() => addIssue({ message: "Bad" })),
);
const ownRules = {
  "~standard": {
    version: 1,
    vendor: "other",
    validate({ rows }) {
      const issues = rows.flatMap((row, at) => (row === "x" ? [{ path: ["rows", at], message: "Bad" }] : []));
      return issues.length > 0 ? { issues } : { value: { rows } };
    },
  },
};

test.each([
  ["valibot's async list", v.arrayAsync(asyncNumber), numbers],
  [
    "valibot's async map",
    v.recordAsync(v.string(), asyncNumber),
    Object.fromEntries(numbers.map((one, at) => [`k${at}`, one])),
  ],
  ["zod's async list", z.array(n.refine(async () => true)), numbers],
  ["another library", ownRules, { rows: numbers }],
])("a large body passes whole through %s", async (_, body, got) => {
  expect(await post({ body }, JSON.stringify(got))).toEqual({ got });
});

test.each([
  ["valibot's async list", v.arrayAsync(asyncNumber), lastIsText, 1, `${ITEMS - 1}`],
  ["valibot's raw check", v.pipe(v.array(v.number()), eachIsBad), numbers, 1, ""],
  ["zod's intersection", z.array(n).and(z.array(z.unknown())), lastIsText, 1, `${ITEMS - 1}`],
  ["another library, for one item", ownRules, { rows: lastIsText }, 1, `rows.${ITEMS - 1}`],
  ["another library, for all items", ownRules, { rows: Array(ITEMS).fill("x") }, 1000, "rows.0"],
])("a large body is refused by %s", async (_, body, sent, count, first) => {
  const names = Object.keys((await post({ body }, JSON.stringify(sent))).fields);
  expect([names.length, names[0]]).toEqual([count, first]);
});
