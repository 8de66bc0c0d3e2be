import { Validator } from "@seriousme/openapi-schema-validator";
import { type } from "arktype";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { reviverOf } from "../../src/features/validation/revive.ts";
import { handler, json, serve } from "../support/app.js";

test.each([
  ["valibot", v.object({ at: v.object({ zip: v.number() }), n: v.optional(v.bigint(), 5n) })],
  ["arktype", type({ at: { zip: "number" }, n: ["bigint", "=", 5n] })],
])("a form is taken as the document says to send it: %s", async (_name, form) => {
  const post = function () {
    return this.input(form).at;
  };
  const { app, client } = await serve({ "/": handler({ post }, { schema: { post: { form } } }) });
  expect(await new Validator().validate(app.openapi())).toEqual({ valid: true });
  const { content } = app.openapi().paths["/"].post.requestBody;
  const { schema, encoding } = content["application/x-www-form-urlencoded"];
  expect(schema.properties.n).toEqual({ type: "integer", default: 5 });
  expect(encoding).toEqual({ at: { style: "deepObject", explode: true } });
  expect(await json(client.post("/", { form: { "at[zip]": "7" } }))).toEqual({ zip: 7 });
});

test.each([
  ["zod", z.object({ at: z.array(z.date().nullable()), n: z.bigint(), text: z.string() })],
  ["valibot", v.object({ at: v.array(v.nullable(v.date())), n: v.bigint(), text: v.string() })],
  ["arktype", type({ at: "(Date | null)[]", n: "bigint", text: "string" })],
])("dates and bigints are read from JSON as the document describes them: %s", (_name, schema) => {
  const text = "2026-02-03T04:05:06Z";
  const noDay = "2026-02-30T04:05:06Z";
  expect(reviverOf(schema)({ at: [text, null, noDay], n: 1, text })).toEqual({
    at: [new Date(text), null, noDay],
    n: 1n,
    text,
  });
});

test("a schema that reads the text itself still gets it", () => {
  const body = { at: "2026-02-03T04:05:06Z" };
  expect(reviverOf(z.object({ at: z.preprocess((text) => new Date(text), z.date()) }))(body)).toEqual(body);
});

test("a date in a body is taken as the document says to send it", async () => {
  const body = z.object({ at: z.date() });
  const post = function () {
    return { time: this.input(body).at.getTime() };
  };
  const { client } = await serve({ "/": handler({ post }, { schema: { post: { body } } }) });
  expect(await json(client.post("/", { json: { at: new Date(5) } }))).toEqual({ time: 5 });
});
