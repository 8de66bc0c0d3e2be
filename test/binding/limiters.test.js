import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type } from "arktype";
import * as v from "valibot";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as z3 } from "zod/v3";
import { LIBRARIES } from "../../bench/support/validation-cases.js";

const ITEMS = 30_000;
const many = (item, length = ITEMS) => Array.from({ length }, () => structuredClone(item));
const keyed = (list) => Object.fromEntries(list.map((item, at) => [`k${at}`, item]));
const count = (issues = []) =>
  Array.from(issues).reduce((sum, issue) => sum + 1 + count((issue.issues ?? issue.errors)?.flat()), 0);

function warningOf(library) {
  const manifest = join(import.meta.dirname, "../../node_modules", library, "package.json");
  return expect.stringContaining(`${library} ${JSON.parse(readFileSync(manifest, "utf8")).version}.`);
}

let boundedValidator, toJsonSchema, warnings;
beforeEach(async () => {
  // Each warning is given once by a copy of the module.
  vi.resetModules();
  ({ boundedValidator } = await import("../../src/features/validation/large/validate.js"));
  ({ toJsonSchema } = await import("../../src/features/validation/json-schema.js"));
  warnings = [];
  vi.spyOn(process, "emitWarning").mockImplementation((message) => warnings.push(message));
});
afterEach(() => vi.restoreAllMocks());

test.each(["zod", "zod/mini", "zod/v3", "valibot", "arktype"])(
  "%s: 1 MB of empty rows is a 400 in a small heap",
  (library) => {
    const program = join(import.meta.dirname, "empty-rows.js");
    const { stdout, stderr } = spawnSync(process.execPath, ["--max-old-space-size=128", program, library], {
      encoding: "utf8",
    });
    expect([stdout, stderr]).toEqual(["400 1000", ""]);
  },
);

const BAD = {
  rows: () => many({}),
  union: () => many(0),
  unions: () => many(many(0, 100), 300),
  refined: () => many(0),
  rule: () => many(0),
  transform: () => many(0),
  map: () => keyed(many(0)),
  tree: () => ({ c: many(0) }),
  async: () => many(0),
};

for (const [library, make] of Object.entries(LIBRARIES)) {
  test.each(Object.entries(await make()))(
    `${library} passes its self-check, and keeps few issues: %s`,
    async (name, schema) => {
      const { issues } = await boundedValidator(schema)(BAD[name]());
      expect(count(issues)).toBeGreaterThan(0);
      expect(count(issues)).toBeLessThan(ITEMS / 2);
      expect(warnings).toEqual([]);
    },
  );
}

test.each([
  ["zod/mini's record", mini.record(mini.string(), mini.string())],
  ["zod's lazy record", z.lazy(() => z.record(z.string(), z.string()))],
  ["zod's other keys", z.object({}).catchall(z.string())],
  ["zod 3's record", z3.record(z3.string())],
  ["valibot's other keys", v.objectWithRest({}, v.string())],
  ["valibot's lazy record", v.lazy((input) => (input.k0 ? v.null() : v.record(v.string(), v.string())))],
])("a schema without a list is limited too: %s", async (_name, schema) => {
  const { issues } = await boundedValidator(schema)(keyed(many(0)));
  expect([issues.length < ITEMS / 2, warnings]).toEqual([true, []]);
});

test("a large record with listed keys is checked whole", async () => {
  const value = { a: many(1), b: many(2) };
  expect(await boundedValidator(z.record(z.enum(["a", "b"]), z.array(z.number())))(value)).toEqual({ value });
});

test("the self-check runs none of the app's rules", async () => {
  const rule = vi.fn(() => true);
  for (const schema of [
    z.object({ a: z.array(z.any().refine(rule)).refine(rule) }).refine(rule),
    z3.array(z3.any().refine(rule)).refine(rule),
    v.pipe(v.array(v.custom(rule)), v.check(rule)),
    type("unknown").narrow(rule).array(),
  ])
    boundedValidator(schema);
  expect([rule.mock.calls, warnings]).toEqual([[], []]);
});

test("zod's constructor is not used", async () => {
  const schema = z.array(z.string());
  const { constr } = schema._zod;
  Object.defineProperty(schema._zod, "constr", { value: undefined });
  Object.defineProperty(schema, "clone", { value: (def) => new constr(def) });
  expect([(await boundedValidator(schema)(many(0))).issues.length, warnings]).toEqual([1002, []]);
});

describe("after a change to a library's internals", () => {
  /** Hides a private name from us, while the library goes on using its own object. */
  const without = (object, hidden) =>
    new Proxy(Object.create(null), {
      has: (_target, key) => key !== hidden && key in object,
      get: (_target, key) => (key === hidden ? undefined : object[key]),
    });
  const zodWithout = (name, schema) => ({
    ...Object.fromEntries(
      ["clone", "array", "safeParse"].map((method) => [method, schema[method].bind(schema)]),
    ),
    "~standard": schema["~standard"],
    _zod: without(schema._zod, name),
  });
  const Words = () => z.array(z.string().refine(Boolean));

  const CHANGES = {
    "zod renames _zod": () => ({ "~standard": Words()["~standard"] }),
    "zod renames parse": () => zodWithout("parse", Words()),
    "zod renames def": () => zodWithout("def", Words()),
    "zod renames innerType": () => zodWithout("innerType", z.lazy(Words)),
    "zod stops calling the parser that we wrap": () => {
      const schema = Words();
      const clone = schema.clone.bind(schema);
      return Object.defineProperty(schema, "clone", {
        value(def) {
          const copy = clone(def);
          const { run } = copy._zod;
          copy._zod.run = (payload, context) => run(payload, context);
          return copy;
        },
      });
    },
    "valibot renames ~run": () => ({ "~standard": v.array(v.pipe(v.string(), v.nonEmpty()))["~standard"] }),
    "valibot reads abortEarly only at the start": () => {
      function array(item) {
        const list = v.array(item);
        const run = (dataset, config) => list["~run"](dataset, { abortEarly: config.abortEarly });
        return Object.defineProperties(
          { ...list, reference: array, "~run": run },
          { "~standard": { value: list["~standard"] } },
        );
      }
      return array(v.pipe(v.string(), v.nonEmpty()));
    },
    "arktype renames the method that adds an error": () => {
      const pipe = (step, next) =>
        type("unknown").pipe((value, _traversal) => step(value, { currentBranch: undefined }), next);
      const $ = {
        type: (definition) => (definition === "unknown" ? { pipe } : Object.assign(() => {}, { $ })),
      };
      return { "~standard": type("string > 0").array()["~standard"], $ };
    },
  };

  test.each(Object.entries(CHANGES))(
    "%s: a warning names the version, and chunks take over",
    async (name, make) => {
      const validate = boundedValidator(make());
      const words = many("a", 6000);
      expect((await validate(words)).value).toEqual(words);
      expect(Array.from((await validate([...words, ""])).issues)).toHaveLength(1);
      expect(warnings).toEqual([warningOf(name.split(" ")[0])]);
    },
  );

  test.each([
    ["rows", z.array(z.object({ a: z.string() })), () => Array(1_000_000).fill({}), 10_001],
    ["a refinement", z.array(z.number().refine(Boolean)), () => Array(2_000_000).fill(0), 10_001],
    [
      "a union",
      z.object({ a: z.array(z.string()).or(z.array(z.null())) }),
      () => ({ a: Array(1_000_000).fill(0) }),
      5,
    ],
  ])("chunks stop before the end of a long, bad list: %s", async (_name, schema, make, expected) => {
    const { issues } = await boundedValidator({ "~standard": schema["~standard"] })(make());
    expect(issues).toHaveLength(expected);
  });

  test("zod moves the class of z.instanceof: a warning, and its keys are still not sent", () => {
    const schema = z.instanceof(Map);
    delete schema._zod.bag.Class;
    Object.defineProperty(schema, "constructor", { value: { name: "ZodInstanceOf" } });
    expect(toJsonSchema(schema, "output")).toHaveProperty("x-opaque");
    expect(warnings).toEqual([warningOf("zod")]);
  });
});
