import { type } from "arktype";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { handler, serve, text } from "../support/app.js";

const Chain = v.required(v.partial(v.object({ n: v.number(), next: v.lazy(() => Chain) })), ["n"]);

test.each([
  ["required(partial())", v.required(v.partial(v.object({ n: v.number() }))), "number"],
  ["a recursive required()", Chain, "number"],
  ["nonNullable", v.object({ n: v.nonNullable(v.nullable(v.number())) }), "number"],
  ["nonNullish", v.object({ n: v.nonNullish(v.nullish(v.boolean())) }), "boolean"],
  [
    "a piped nonOptional",
    v.object({ n: v.pipe(v.nonOptional(v.optional(v.number())), v.minValue(1)) }),
    "number",
  ],
  ["valibot's unknown, piped", v.object({ n: v.pipe(v.unknown(), v.number()) }), "number"],
  ["valibot's bigint literal", v.object({ n: v.literal(1n) }), "bigint"],
  ["zod's required(partial())", z.object({ n: z.number() }).partial().required(), "number"],
  ["zod's unknown, piped", z.object({ n: z.unknown().pipe(z.number()) }), "number"],
  ["zod's bigint literal", z.object({ n: z.literal(1n) }), "bigint"],
  ["zod's union with undefined", z.object({ n: z.number().or(z.undefined()) }), "number"],
  ["arktype's bigint literal", type({ n: "1n" }), "bigint"],
  ["arktype's bigint default", type({ n: ["bigint", "=", 2n] }), "bigint"],
])("text is converted through %s", async (_name, query, expected) => {
  const get = function () {
    return typeof this.input(query).n;
  };
  const { client } = await serve({ "/": handler({ get }, { schema: { get: { query } } }) });
  expect(await text(client.get("/?n=1"))).toBe(expected);
});
