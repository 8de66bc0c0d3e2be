import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { Binder } from "../../src/features/validation/binder.js";
import { prune } from "../../src/features/validation/prune.js";
import { responseShape } from "../../src/features/validation/response-shape.js";

const pruned = (schema, value) => prune(value, responseShape(schema, "Test.get"));

test.each([
  ["zod", (pattern) => z.record(z.string().regex(pattern), z.number())],
  ["zod, loose", (pattern) => z.looseRecord(z.string().regex(pattern), z.number())],
  ["valibot", (pattern) => v.record(v.pipe(v.string(), v.regex(pattern)), v.number())],
])("%s: a record's keys are matched with the pattern's flags", (_name, recordOf) => {
  const value = { Ab: 1, cd: 2, ef: 3 };
  expect(pruned(recordOf(/^[a-z]+$/gi), value)).toEqual(value);
  expect(pruned(recordOf(/^[a-z]+$/), value)).toEqual({ cd: 2, ef: 3 });
});

test("a key's length may be counted in code points", () => {
  expect(pruned(z.record(z.string().max(2), z.number()), { "😀😀": 1, abc: 2 })).toEqual({ "😀😀": 1 });
});

test("text stays text if a member of a union that fits takes it so", () => {
  const at = "2026-01-02T03:04:05Z";
  const either = (kind, other) =>
    new Binder(
      "body",
      z.union([z.object({ at: z.date(), kind }), z.object({ at: z.string(), kind: other })]),
    );
  const refined = either(
    z.string().refine((kind) => kind === "a"),
    z.string(),
  );
  expect(refined.bindJson({ at, kind: "b" })).toEqual({ value: { at, kind: "b" } });
  expect(either(z.literal("a"), z.literal("b")).bindJson({ at, kind: "a" }).value.at).toEqual(new Date(at));
});
