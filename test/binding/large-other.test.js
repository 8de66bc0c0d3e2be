import { expect, test } from "vitest";
import { z } from "zod/v3";
import { Binder } from "../../src/features/validation/binder.js";
import { boundedValidator } from "../../src/features/validation/large/validate.js";

const many = (length, item) => Array.from({ length }, () => item);
const other = (validate) => ({ "~standard": { version: 1, vendor: "other", validate } });

test("zod 3 keeps few faults of a body, and all of them for the app's own call", async () => {
  const Words = z.array(z.string());
  const Body = z.object({ words: z.lazy(() => Words) });
  const body = { words: many(6000, 1) };
  expect((await boundedValidator(Body)(body)).issues).toHaveLength(1001);
  expect(Body.safeParse(body).error.issues).toHaveLength(6000);
  const { issues } = await boundedValidator(Words.or(z.null()))(body.words);
  expect(issues[0].unionErrors[0].issues).toHaveLength(1001);
});

test("zod 3 takes a body whose faults are forgiven", async () => {
  const Words = z.array(z.string());
  const numbers = many(6000, 1);
  const Either = Words.or(z.array(z.number().refine(async () => true)));
  expect(await boundedValidator(Either)(numbers)).toEqual({ value: numbers });
  expect(await boundedValidator(Words.catch([]))(numbers)).toEqual({ value: [] });
});

test("another library is stopped before the end of a long list of bad items", async () => {
  let most = 0;
  const schema = other((list) => {
    const issues = [];
    for (let at = 0; at < list.length; at++)
      most = Math.max(
        most,
        issues.push({ path: [at], message: "Not text", notes: Array(60).fill(list[at]) }),
      );
    return { issues };
  });
  const { error } = await new Binder("body", schema).bindJson(many(1_000_000, 1));
  expect(Object.keys(error.fields)).toHaveLength(1000);
  expect(most).toBeLessThan(1_000_000);
});

test("another library's body is taken if only its pieces fail", async () => {
  const schema = other((list) => {
    const issues = list.flatMap((n, at) => (n > list.length ? [{ path: [at], message: "No such row" }] : []));
    return issues.length > 0 ? { issues } : { value: list };
  });
  const rows = many(30_000, 30_000);
  expect((await new Binder("body", schema).bindJson(rows)).value).toBe(rows);
});

test.each([
  ["plain", false],
  ["asynchronous", Promise.resolve(false)],
])("zod 3 refuses a list whose %s rule fails, under a refinement", async (name, verdict) => {
  const rule = name === "plain" ? () => verdict : async () => verdict;
  const Rows = z
    .array(
      z.object({
        n: z.number().refine(rule).readonly().pipe(z.number()).catch(0),
        m: z.number().refine(rule),
      }),
    )
    .refine((rows) => rows.every((row) => row.m));
  const { error } = await new Binder("body", Rows).bindJson(many(2000, { n: 1, m: 1 }));
  expect(Object.keys(error.fields)).toHaveLength(1000);
});
