import fc from "fast-check";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { Binder } from "../../src/features/validation/binder.js";
import { BUILDERS } from "./input-schemas.js";

const bind = (schema, body) =>
  new Binder("form", schema).bindEntries(new URLSearchParams(body), { depth: 64, fields: 10_000 });

const kinds = (...names) => fc.constantFrom(...names).map((kind) => ({ kind }));
const around = (kind, of, other) => fc.record({ kind: fc.constant(kind), of, ...(other && { other }) });
const { object: descriptions } = fc.letrec((tie) => ({
  any: fc.oneof(
    { maxDepth: 3 },
    kinds("text", "number", "boolean", "date", "bigint", "choice"),
    around("nullable", kinds("number", "boolean", "date", "bigint", "choice")),
    around("list", tie("any")),
    around("record", tie("any")),
    around("pair", tie("any"), tie("any")),
    around("tagged", tie("any"), tie("any")),
    tie("object"),
  ),
  object: fc
    .dictionary(fc.constantFrom("a", "b", "per-page", "x.y", "é"), tie("any"), { minKeys: 1, maxKeys: 3 })
    .map((keys) => ({ kind: "object", keys })),
}));

function valuesOf({ kind, of, other, keys }) {
  return {
    text: () => fc.oneof(fc.string(), fc.constantFrom("1", "true", " ", "a&b=c")),
    number: () =>
      fc.oneof(
        fc.integer(),
        fc.integer().map((n) => n / 64),
      ),
    boolean: () => fc.boolean(),
    date: () => fc.date({ min: new Date(0), max: new Date("2100-01-01"), noInvalidDate: true }),
    bigint: () => fc.bigInt(),
    choice: () => fc.constantFrom("a", "1"),
    nullable: () => fc.option(valuesOf(of), { freq: 2 }),
    list: () => fc.array(valuesOf(of), { minLength: 1, maxLength: 3 }),
    record: () =>
      fc.dictionary(fc.constantFrom("ann@example.com", "17", "3", "a b", "k[0", "1.5"), valuesOf(of), {
        minKeys: 1,
        maxKeys: 3,
        noNullPrototype: true,
      }),
    pair: () => fc.tuple(valuesOf(of), valuesOf(other)),
    tagged: () =>
      fc.oneof(
        valuesOf(of).map((it) => ({ is: "x", it })),
        valuesOf(other).map((it) => ({ is: "y", it })),
      ),
    object: () =>
      fc.record(Object.fromEntries(Object.entries(keys).map(([key, inner]) => [key, valuesOf(inner)])), {
        noNullPrototype: true,
      }),
  }[kind]();
}

/** The value as the inputs of a page hold it. */
function asText(value) {
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) return value.map(asText);
  if (typeof value !== "object" || value === null) return String(value ?? "");
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, asText(inner)]));
}

/** `listStyle` names the inputs of a list of texts: by index, with `[]`, or with the same name. */
function entriesOf(name, text, listStyle) {
  if (typeof text === "string") return [[name, text]];
  if (Array.isArray(text) && listStyle !== "index" && text.every((item) => typeof item === "string"))
    return text.map((item) => [name + listStyle, item]);
  return Object.entries(text).flatMap(([key, inner]) =>
    entriesOf(name ? `${name}[${key}]` : key, inner, listStyle),
  );
}

describe.each(Object.entries(BUILDERS))("%s", (_name, build) => {
  test("a valid value comes back from its form, as input and as what was typed", { timeout: 30_000 }, () => {
    const cases = descriptions.chain((description) =>
      fc.tuple(fc.constant(description), valuesOf(description)),
    );
    fc.assert(
      fc.property(cases, fc.constantFrom("index", "[]", ""), ([description, value], listStyle) => {
        const body = String(new URLSearchParams(entriesOf("", asText(value), listStyle)));
        const schema = build(description);
        expect(schema["~standard"].validate(value).issues).toBeUndefined();
        expect(bind(schema, body)).toEqual({ value });
        const { error } = bind(build({ keys: { ...description.keys, unsent: { kind: "number" } } }), body);
        expect([error.fields, error.values]).toEqual([{ unsent: "required" }, asText(value)]);
      }),
      { seed: 12, numRuns: Number(process.env.RUNS ?? 100) },
    );
  });

  test("a blank never moves the items after it", () => {
    const list = (of) => build({ keys: { qty: { kind: "list", of } } });
    const [number, body] = [{ kind: "number" }, "qty[]=1&qty[]=&qty[]=3"];
    expect(bind(list({ kind: "nullable", of: number }), body)).toEqual({ value: { qty: [1, null, 3] } });
    expect(bind(list(number), body).error.fields).toEqual({ "qty.1": expect.any(String) });
    expect(bind(list(number), "qty[]=1&qty[]=")).toEqual({ value: { qty: [1] } });
  });
});

const Roles = z.record(z.string(), z.string());
test.each([
  [z.object({ role: Roles }), "role[ann@example.com]=admin", { role: { "ann@example.com": "admin" } }],
  [z.object({ role: Roles }), "role.ann@example.com=admin", { role: { "ann@example.com": "admin" } }],
  [z.object({ role: Roles }), "role[a[b]]=admin", { role: { "a[b]": "admin" } }],
  [Roles, "ann@example.com=admin", { "ann@example.com": "admin" }],
  [z.object({ q: z.array(z.number().default(0)) }), "q=&q=2&q=", { q: [0, 2, 0] }],
  [z.object({ q: z.array(z.number().nullable()).optional() }), "q[0]=&q[1]=", { q: [null, null] }],
  [z.object({ t: z.string().or(z.array(z.string())) }), "t[]=a", { t: ["a"] }],
  [z.object({ email: z.email().nullable() }), "email=", { email: null }],
  [z.object({ at: z.object({ zip: z.number() }).nullable() }), "at[zip]=", { at: null }],
  [z.object({ at: z.date().or(z.number()) }), "at=5", { at: 5 }],
  [z.union([z.strictObject({ n: z.number() }), z.strictObject({ on: z.boolean() })]), "n=1", { n: 1 }],
  [v.required(v.partial(v.object({ n: v.number() }))), "n=1", { n: 1 }],
])("conversion: %#", (schema, body, value) => {
  expect(bind(schema, body)).toEqual({ value });
});

test("a key among a list's indexes is refused, not dropped", () => {
  expect(bind(z.object({ t: z.array(z.number()) }), "t[0]=1&t[x]=2").error.fields).toEqual({
    t: expect.any(String),
  });
});
