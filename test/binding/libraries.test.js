import { type } from "arktype";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { handler, json, serve } from "../support/app.js";

const LIBRARIES = {
  zod: {
    values: z.object({
      n: z.number(),
      age: z.number().int().optional(),
      on: z.boolean(),
      t: z.array(z.number()),
      at: z.object({ city: z.string(), zip: z.number() }).optional(),
      when: z.date().optional(),
      big: z.bigint().optional(),
    }),
    files: z.object({ one: z.file(), many: z.array(z.instanceof(File)), none: z.file().optional() }),
    renamed: z.object({ "per-page": z.number() }).transform((query) => ({ size: query["per-page"] })),
    reply: z.object({
      name: z.string(),
      pets: z.array(z.object({ kind: z.string() })),
      tags: z.record(z.string(), z.number()),
    }),
  },
  valibot: {
    values: v.object({
      n: v.number(),
      age: v.optional(v.pipe(v.number(), v.integer())),
      on: v.boolean(),
      t: v.array(v.number()),
      at: v.optional(v.object({ city: v.string(), zip: v.number() })),
      when: v.optional(v.date()),
      big: v.optional(v.bigint()),
    }),
    files: v.object({ one: v.file(), many: v.array(v.instance(File)), none: v.optional(v.file()) }),
    renamed: v.pipe(
      v.object({ "per-page": v.number() }),
      v.transform((query) => ({ size: query["per-page"] })),
    ),
    reply: v.object({
      name: v.string(),
      pets: v.array(v.object({ kind: v.string() })),
      tags: v.record(v.string(), v.number()),
    }),
  },
  arktype: {
    values: type({
      n: "number",
      "age?": "number.integer",
      on: "boolean",
      t: "number[]",
      "at?": { city: "string", zip: "number" },
      "when?": "Date",
      "big?": "bigint",
    }),
    files: type({ one: "File", many: "File[]", "none?": "File" }),
    renamed: type({ "per-page": "number" }).pipe((query) => ({ size: query["per-page"] })),
    reply: type({ name: "string", pets: type({ kind: "string" }).array(), tags: "Record<string, number>" }),
  },
};

const FORM = { "content-type": "application/x-www-form-urlencoded" };

describe.each(Object.entries(LIBRARIES))("%s", (_name, schemas) => {
  /** Gives the bound value itself, or the problem's body. */
  async function bind(place, schema, path, options) {
    let value;
    const Page = handler(
      {
        post() {
          value = this.input(schema);
        },
      },
      { schema: { post: { [place]: schema } } },
    );
    const response = await (await serve({ "/": Page })).client.post(path, options);
    return response.ok ? value : response.json();
  }
  const form = (body) => bind("form", schemas.values, "/", { body, headers: FORM });

  test.each([
    ["n=1&t=1&t=2&on=on", { n: 1, t: [1, 2], on: true }],
    ["n=-1.5&t=1", { n: -1.5, t: [1], on: false }],
    ["n=1&age=&at[city]=&at[zip]=", { n: 1, t: [], on: false }],
    ["n=1&on=0&on=1&t[]=3&t[]=4", { n: 1, on: true, t: [3, 4] }],
    [
      "n=1&t[10]=2&t[2]=1&at[city]=007&at.zip=75",
      { n: 1, on: false, t: [1, 2], at: { city: "007", zip: 75 } },
    ],
    [
      "n=1&when=2026-02-03T04:05&big=9007199254740993",
      { n: 1, on: false, t: [], when: new Date("2026-02-03T04:05Z"), big: 9007199254740993n },
    ],
  ])("the form %s", async (body, expected) => {
    expect(await form(body)).toEqual(expected);
  });

  test("every bad field is named", async () => {
    const problem = await form("n=&age=0x10&on=maybe&t=1&t=x&at[city]=a&when=2026-02-30");
    expect(problem).toMatchObject({
      status: 400,
      code: "VALIDATION_ERROR",
      place: "form",
      fields: { n: "required", "at.zip": "required" },
    });
    expect(Object.keys(problem.fields).sort()).toEqual(["age", "at.zip", "n", "on", "t.1", "when"]);
  });

  test("a query converts too, but leaves a boolean that is absent", async () => {
    expect(await bind("query", schemas.values, "/?n=1&on=false")).toEqual({ n: 1, on: false, t: [] });
    expect(await bind("query", schemas.values, "/?n=1&on=maybe")).toMatchObject({
      place: "query",
      fields: { on: expect.any(String) },
    });
    expect(await bind("query", schemas.values, "/?n=1")).toMatchObject({ fields: { on: "required" } });
  });

  test("JSON is not converted", async () => {
    expect(await bind("body", schemas.values, "/", { json: { n: 1, on: true, t: [] } })).toEqual({
      n: 1,
      on: true,
      t: [],
    });
    expect(await bind("body", schemas.values, "/", { json: { n: "1", on: true, t: [] } })).toMatchObject({
      place: "body",
      fields: { n: expect.any(String) },
    });
  });

  test("a large body is taken whole if it fits, and refused early, at the right paths, if much of it does not", async () => {
    const pets = Array.from({ length: 30_000 }, () => ({ kind: "cat" }));
    const body = {
      name: "a",
      pets,
      tags: Object.fromEntries(pets.map((_pet, index) => [`k${index}`, index])),
    };
    expect((await bind("body", schemas.reply, "/", { json: body })).pets).toHaveLength(30_000);
    const fieldsOf = async (changes) =>
      Object.keys((await bind("body", schemas.reply, "/", { json: { ...body, ...changes } })).fields);
    expect(await fieldsOf({ pets: [...pets, {}] })).toEqual(["pets.30000.kind"]);
    const many = await fieldsOf({ pets: [...pets, ...Array(500_000).fill({})] });
    expect([many[0], many.length]).toEqual(["pets.30000.kind", 1000]);
  });

  test("files", async () => {
    const file = new File(["x"], "a.txt");
    const value = await bind("form", schemas.files, "/", {
      form: { one: file, many: file, none: new File([], "") },
    });
    expect([value.one.name, value.many.length, value.none]).toEqual(["a.txt", 1, undefined]);
    expect(await bind("form", schemas.files, "/", { form: { one: "text" } })).toMatchObject({
      fields: { one: expect.any(String) },
    });
  });

  test("a key under another name", async () => {
    expect(await bind("query", schemas.renamed, "/?per-page=5")).toEqual({ size: 5 });
  });

  test("a response schema prunes what is returned, written or wrapped, but not a refusal", async () => {
    const user = { name: "a", hash: "x", pets: [{ kind: "cat", chip: 1 }], tags: { any: 1 } };
    const methods = {
      get: () => ({ toJSON: () => user }),
      post() {
        this.writeJSON(user);
      },
      put: () => Response.json(user),
      delete() {
        this.status(409);
        return { why: "x" };
      },
    };
    const schema = Object.fromEntries(
      Object.keys(methods).map((verb) => [verb, { response: schemas.reply }]),
    );
    const { client } = await serve({ "/": handler(methods, { schema }) });
    for (const verb of ["get", "post", "put"])
      expect(await json(client[verb]("/"))).toEqual({ name: "a", pets: [{ kind: "cat" }], tags: { any: 1 } });
    expect(await json(client.delete("/"))).toEqual({ why: "x" });
  });
});

test.each([
  ["an escape that Unicode mode refuses", z.looseRecord(z.string().regex(new RegExp("^n\\-")), z.number())],
  ["a flag", z.looseRecord(z.string().regex(/^N-/i), z.number())],
])("a query's keys are matched by a pattern with %s", async (_name, query) => {
  const Echo = handler({
    get() {
      return this.input(query);
    },
  });
  Echo.schema = { get: { query } };
  const { client } = await serve({ "/": Echo });
  expect(await json(client.get("/?n-a=1&other=2"))).toEqual({ "n-a": 1, other: "2" });
});
