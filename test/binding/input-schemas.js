import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));
const isEven = (number) => number % 2 === 0;

/** Each builds a library's schema from a description, such as `{ kind: "list", of: { kind: "number" } }`. */
export const BUILDERS = {
  zod: builder({
    text: () => z.string(),
    number: () => z.number(),
    boolean: () => z.boolean(),
    date: () => z.date(),
    bigint: () => z.bigint(),
    choice: () => z.enum(["a", "1"]),
    even: () => z.number().refine(isEven),
    piped: () => z.number().transform(String).pipe(z.string().max(2)),
    nullable: (of) => of.nullable(),
    list: (of) => z.array(of),
    record: (of) => z.record(z.string(), of),
    pair: (of, other) => z.tuple([of, other]),
    either: (of, other) => z.union([of, other]),
    object: (keys) => z.object(keys),
    tagged: (of, other) =>
      z.discriminatedUnion("is", [
        z.object({ is: z.literal("x"), it: of }),
        z.object({ is: z.literal("y"), it: other }),
      ]),
  }),
  valibot: builder({
    text: () => v.string(),
    number: () => v.number(),
    boolean: () => v.boolean(),
    date: () => v.date(),
    bigint: () => v.bigint(),
    choice: () => v.picklist(["a", "1"]),
    even: () => v.pipe(v.number(), v.check(isEven)),
    piped: () => v.pipe(v.number(), v.transform(String), v.string(), v.maxLength(2)),
    nullable: (of) => v.nullable(of),
    list: (of) => v.array(of),
    record: (of) => v.record(v.string(), of),
    pair: (of, other) => v.tuple([of, other]),
    either: (of, other) => v.union([of, other]),
    object: (keys) => v.object(keys),
    tagged: (of, other) =>
      v.variant("is", [
        v.object({ is: v.literal("x"), it: of }),
        v.object({ is: v.literal("y"), it: other }),
      ]),
  }),
  arktype: builder({
    text: () => type("string"),
    number: () => type("number"),
    boolean: () => type("boolean"),
    date: () => type("Date"),
    bigint: () => type("bigint"),
    choice: () => type("'a' | '1'"),
    even: () => type("number").narrow(isEven),
    piped: () => type("number").pipe((number) => String(number), type("string <= 2")),
    nullable: (of) => of.or("null"),
    list: (of) => of.array(),
    record: (of) => type({ "[string]": of }),
    pair: (of, other) => type([of, other]),
    either: (of, other) => of.or(other),
    object: (keys) => type(keys),
    tagged: (of, other) => type({ is: "'x'", it: of }).or({ is: "'y'", it: other }),
  }),
};

function builder(kinds) {
  const build = ({ kind, of, other, keys }) =>
    keys ? kinds.object(mapValues(keys, build)) : kinds[kind](of && build(of), other && build(other));
  return build;
}
