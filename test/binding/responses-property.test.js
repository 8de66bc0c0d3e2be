import { type } from "arktype";
import fc from "fast-check";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { prune } from "../../src/features/validation/prune.ts";
import { responseShape } from "../../src/features/validation/response-shape.ts";

// A plan is a schema in no library's words. Each library builds it, and its own parse says what may be sent.

const SECRET = "password";
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

const { plan: plans } = fc.letrec((tie) => {
  const fields = (...keys) =>
    fc.dictionary(fc.constantFrom(...keys), fc.record({ of: tie("plan"), isOptional: fc.boolean() }), {
      minKeys: 1,
      maxKeys: 3,
      noNullPrototype: true,
    });
  const node = (kind, more) => fc.record({ kind: fc.constant(kind), ...more });
  const object = node("object", { fields: fields("a", "b", "c") });
  return {
    plan: fc.oneof(
      { maxDepth: 3, depthSize: "medium" },
      fc.constantFrom("string", "number", "null", "date", "short", "yes").map((kind) => ({ kind })),
      object,
      ...["array", "record", "nullable", "tree"].map((kind) => node(kind, { of: tie("plan") })),
      node("tuple", { parts: fc.tuple(tie("plan"), tie("plan")) }),
      node("union", { parts: fc.tuple(tie("plan"), tie("plan")) }),
      node("union", { parts: fc.tuple(object, object, object) }),
      node("tagged", { parts: fc.tuple(object, object) }),
      node("both", { parts: fc.tuple(object, node("object", { fields: fields("d", "e") })) }),
    ),
  };
});

const tagged = ({ parts }) =>
  parts.map((part, tag) => ({ ...part, fields: { ...part.fields, tag: { of: { kind: "tag", tag } } } }));

/** Valid values, with a secret in each object that has a list of keys. */
function valuesOf(plan) {
  const { of, parts, fields } = plan;
  const list = (item) => fc.array(item, { maxLength: 2 });
  const tree = (children) => fc.record({ leaf: valuesOf(of), children, [SECRET]: fc.constant({ hash: 1 }) });
  return {
    string: () => fc.constantFrom("", "yes", "a longer one"),
    short: () => fc.constantFrom("", "yes"),
    yes: () => fc.constant("yes"),
    tag: () => fc.constant(plan.tag),
    number: () => fc.integer(),
    null: () => fc.constant(null),
    date: () => fc.constant(new Date(0)),
    object: () =>
      fc.record(
        { ...mapValues(fields, (field) => valuesOf(field.of)), [SECRET]: fc.constant({ hash: 1 }) },
        { requiredKeys: Object.keys(fields).filter((key) => !fields[key].isOptional), noNullPrototype: true },
      ),
    array: () => list(valuesOf(of)),
    record: () =>
      fc.dictionary(fc.constantFrom("a", "x"), valuesOf(of), { maxKeys: 2, noNullPrototype: true }),
    nullable: () => fc.option(valuesOf(of)),
    tree: () => tree(list(tree(fc.constant([])))),
    tuple: () => fc.tuple(...parts.map(valuesOf)),
    union: () => fc.oneof(...parts.map(valuesOf)),
    tagged: () => fc.oneof(...tagged(plan).map(valuesOf)),
    both: () => fc.tuple(...parts.map(valuesOf)).map(([left, right]) => ({ ...left, ...right })),
  }[plan.kind]();
}

/** zod and valibot name most things alike. */
function build(library, own, plan) {
  const inner = (part) => build(library, own, part);
  const { of, parts, fields } = plan;
  return {
    string: () => library.string(),
    short: own.short,
    yes: () => library.literal("yes"),
    tag: () => library.literal(plan.tag),
    number: () => library.number(),
    null: () => library.null(),
    date: () => library.date(),
    object: () =>
      library.object(
        mapValues(fields, (field) =>
          field.isOptional ? library.optional(inner(field.of)) : inner(field.of),
        ),
      ),
    array: () => library.array(inner(of)),
    record: () => library.record(library.string(), inner(of)),
    nullable: () => library.nullable(inner(of)),
    tree() {
      const Tree = library.object({ leaf: inner(of), children: library.array(library.lazy(() => Tree)) });
      return Tree;
    },
    tuple: () => own.tuple(parts.map(inner)),
    union: () => library.union(parts.map(inner)),
    tagged: () => own.tagged("tag", tagged(plan).map(inner)),
    both: () => own.both(parts.map(inner)),
  }[plan.kind]();
}

function buildArk(plan) {
  const { of, parts, fields } = plan;
  return {
    string: () => type("string"),
    short: () => type("string <= 3"),
    yes: () => type("'yes'"),
    tag: () => type.unit(plan.tag),
    number: () => type("number"),
    null: () => type("null"),
    date: () => type("Date"),
    object: () =>
      type(
        mapValues(fields, (field) => (field.isOptional ? buildArk(field.of).optional() : buildArk(field.of))),
      ),
    array: () => buildArk(of).array(),
    record: () => type({ "[string]": buildArk(of) }),
    nullable: () => buildArk(of).or("null"),
    tree: () => type({ leaf: buildArk(of), children: "this[]" }),
    tuple: () => type(parts.map(buildArk)),
    union: () => type.or(...parts.map(buildArk)),
    tagged: () => type.or(...tagged(plan).map(buildArk)),
    both: () => type.and(...parts.map(buildArk)),
  }[plan.kind]();
}

const asJson = (value) => JSON.parse(JSON.stringify(value));
const sent = (schema, value) => prune(asJson(value), responseShape(schema, "Test.get"));
const has = (plan, ...kinds) => kinds.some((kind) => JSON.stringify(plan).includes(`"${kind}"`));
const cases = plans
  // In JSON a date is a string, so a union cannot tell the two apart.
  .filter((plan) => !(has(plan, "date") && has(plan, "union")))
  .chain((plan) => fc.tuple(fc.constant(plan), fc.array(valuesOf(plan), { minLength: 3, maxLength: 3 })));
const RUNS = { seed: 12, numRuns: 200 };

const ZOD = {
  short: () => z.string().max(3),
  tuple: z.tuple,
  tagged: z.discriminatedUnion,
  both: (parts) => z.intersection(...parts),
};
const VALIBOT = {
  short: () => v.pipe(v.string(), v.maxLength(3)),
  tuple: v.strictTuple,
  tagged: v.variant,
  both: v.intersect,
};

test.each([
  ["zod", z, ZOD],
  ["valibot", v, VALIBOT],
])("a reply is what %s makes of it", (_name, library, own) => {
  const property = fc.property(cases, ([plan, values]) => {
    // valibot takes a list for an object, and gives an object back.
    fc.pre(library !== v || !(has(plan, "union") && has(plan, "array", "tuple")));
    const schema = build(library, own, plan);
    for (const value of values) expect(sent(schema, value)).toEqual(asJson(library.parse(schema, value)));
  });
  fc.assert(property, RUNS);
});

// arktype keeps undeclared keys, so it can only say that what is sent is still valid.
test("a reply has no secret, is valid to arktype, and is whole", () => {
  const property = fc.property(cases, ([plan, values]) => {
    const schema = buildArk(plan);
    for (const value of values) {
      const reply = sent(schema, value);
      if (!has(plan, "date")) expect(schema.allows(reply)).toBe(true);
      // A union may have a member that is a record, or that declares less.
      if (!has(plan, "union"))
        expect(reply).toEqual(
          JSON.parse(JSON.stringify(value, (key, item) => (key === SECRET ? undefined : item))),
        );
      else if (!has(plan, "record")) expect(JSON.stringify(reply)).not.toContain(SECRET);
    }
  });
  fc.assert(property, { ...RUNS, numRuns: 100 });
});
