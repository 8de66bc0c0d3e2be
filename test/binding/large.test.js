import fc from "fast-check";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { Binder } from "../../src/features/validation/binder.js";
import { BUILDERS } from "./input-schemas.js";

const many = (length, item) => Array.from({ length }, (_, index) => item(index));
const nameOf = ({ path = [] }) => Array.from(path, (step) => step?.key ?? step).join(".");

/** The library, given the whole value, is the judge. */
async function expectSameVerdict(schema, value) {
  const { issues, value: expected } = await schema["~standard"].validate(structuredClone(value));
  const bound = await new Binder("body", schema).bindJson(value);
  expect(Boolean(bound.error)).toBe(Boolean(issues));
  if (!issues) expect(JSON.stringify(bound.value)).toBe(JSON.stringify(expected));
  else if (issues.length < 10 && !issues.some((issue) => issue.errors ?? issue.issues))
    expect(Object.keys(bound.error.fields).sort()).toEqual([...new Set(Array.from(issues, nameOf))].sort());
  return bound;
}

const kinds = (...names) => fc.constantFrom(...names).map((kind) => ({ kind }));
const plain = kinds("number", "even", "text", "boolean");
const items = fc.oneof(
  plain,
  kinds("piped"),
  fc.record({ kind: fc.constant("either"), of: plain, other: plain }),
);
const WRAPPERS = {
  list: [(of) => ({ kind: "list", of }), (values) => values],
  record: [
    (of) => ({ kind: "record", of }),
    (values) => Object.fromEntries(values.map((value, at) => [`k${at}`, value])),
  ],
  rows: [(of) => ({ kind: "list", of: { keys: { a: of } } }), (values) => values.map((a) => ({ a }))],
  table: [
    (of) => ({ kind: "list", of: { kind: "list", of } }),
    (values) => many(3, (at) => values.slice(at * 2000, at * 2000 + 2000)),
  ],
};

describe.each(Object.entries(BUILDERS))("%s", (_name, build) => {
  test("a large body gets the schema's verdict", { timeout: 60_000 }, async () => {
    const scalars = fc.constantFrom(2, 2, 4, 3, 100, "a", true);
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...Object.keys(WRAPPERS)),
        items,
        fc.option(plain, { freq: 2 }),
        fc.tuple(scalars, scalars, fc.nat(5999)),
        async (wrapper, item, decoy, [usual, odd, at]) => {
          const [describeAround, fill] = WRAPPERS[wrapper];
          // arktype refuses a union whose branches overlap and transform differently.
          const inUnion = decoy && item.kind !== "piped";
          const data = inUnion
            ? { kind: "either", of: describeAround(decoy), other: describeAround(item) }
            : describeAround(item);
          await expectSameVerdict(build({ keys: { data } }), {
            data: fill(many(6000, (index) => (index === at ? odd : usual))),
          });
        },
      ),
      { seed: 12, numRuns: Number(process.env.RUNS ?? 20) },
    );
  });

  test("a long list of bad items is refused with its first 1,000", async () => {
    const schema = build({ kind: "list", of: { kind: "even" } });
    const { error } = await new Binder("message", schema).bindJson(many(20_000, () => 1));
    expect(Object.keys(error.fields)).toEqual(many(1000, String));
  });
});

test("rows that fit only after a transform of the whole are taken, and transformed once", async () => {
  let runs = 0;
  const Rows = z
    .array(z.object({ n: z.number() }))
    .transform((rows) => (runs++, rows.map(({ n }) => n / rows.length)))
    .pipe(z.array(z.number().max(1)));
  const { value } = await new Binder("body", Rows).bindJson(many(11_000, () => ({ n: 11_000 })));
  expect([value, runs]).toEqual([many(11_000, () => 1), 1]);
});

test("zod's faults that are forgiven later do not count", async () => {
  const keyed = (prefix) => z.record(z.string().startsWith(prefix), z.number());
  const map = Object.fromEntries(many(6000, (at) => [`${"ab"[at % 2]}${at}`, at]));
  expect((await expectSameVerdict(keyed("a").and(keyed("b")), map)).value).toEqual(map);
  expect(await expectSameVerdict(z.array(z.string()).catch([]), many(6000, Number))).toEqual({ value: [] });
});

test("a refinement never meets a wrong type whose fault was not kept", async () => {
  const Words = z.array(z.string().min(2)).refine((words) => words.every((word) => word.trim()));
  expect((await expectSameVerdict(Words, [...many(6000, () => "a"), null])).error).toBeDefined();
});

const isFree = async (id) => id !== 4321;
test.each([
  ["zod", z.array(z.number().refine(isFree)).min(5000), z.record(z.string(), z.number().refine(isFree))],
  [
    "valibot",
    v.pipeAsync(v.arrayAsync(v.pipeAsync(v.number(), v.checkAsync(isFree))), v.minLength(5000)),
    v.recordAsync(v.string(), v.pipeAsync(v.number(), v.checkAsync(isFree))),
  ],
])("%s: asynchronous lists and maps", async (_name, List, Map) => {
  for (const ids of [many(6000, Number), many(6000, (at) => -at)]) {
    await expectSameVerdict(List, ids);
    await expectSameVerdict(Map, Object.fromEntries(ids.map((id, at) => [`k${at}`, id])));
  }
});
