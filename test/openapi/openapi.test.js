import { Validator } from "@seriousme/openapi-schema-validator";
import { type } from "arktype";
import { Middleware, WebSocketHandler } from "kwiscale";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { handler, json, serve } from "../support/app.js";

const Tree = z.object({
  $ref: z.string(),
  get children() {
    return z.array(Tree);
  },
});
const User = z.object({ name: z.string(), born: z.date() }).meta({ id: "User" });
const Paged = handler(
  { handle() {} },
  { schema: { query: v.object({ page: v.optional(v.number()), filter: v.object({ a: v.string() }) }) } },
  Middleware,
);
const verbs = { get() {}, post() {}, put() {} };

async function start(routes) {
  const { app, client } = await serve(routes, {
    openapi: { path: "/openapi.json", title: "Pets", extend: { servers: [{ url: "/" }] } },
  });
  expect(await json(client.get("/openapi.json"))).toEqual(app.openapi());
  return app.openapi();
}

test("describes parameters, bodies, uploads and replies, and a published validator accepts it", async () => {
  const schema = {
    get: { response: z.array(User) },
    post: { body: z.object({ owner: User, n: z.number().nullable() }), response: type({ id: "number" }) },
    put: { form: z.object({ photo: z.file() }), params: z.object({ id: z.int().min(1) }) },
  };
  const document = await start((app) => {
    app.addNamedRoute(
      "/pets/{id:int}",
      handler(verbs, {
        schema,
        middleware: { get: [Paged] },
        openapi: { post: { status: 201, summary: "Add" } },
      }),
      "pet",
    );
    app.addRoute("/pets/{name}", handler({ delete() {} }));
    app.addRoute(
      "/docs{/:lang}/*rest",
      handler(
        { get() {}, post() {}, propfind() {} },
        { extraMethods: ["PROPFIND"], schema: { post: { form: v.object({ a: v.string() }) } } },
      ),
    );
    app.addRoute("/hidden", handler(verbs, { openapi: false }));
    app.addRoute("/ws", WebSocketHandler);
  });

  expect(await new Validator().validate(document)).toEqual({ valid: true });
  expect(Object.keys(document.paths)).toEqual(["/pets/{id}", "/docs/{lang}/{rest}", "/docs/{rest}"]);
  expect(document).toMatchObject({
    openapi: "3.1.0",
    info: { title: "Pets" },
    servers: [{ url: "/" }],
    components: { schemas: { User: { properties: { born: { format: "date-time" } } } } },
  });
  expect(document.paths["/pets/{id}"]).toMatchObject({
    get: {
      operationId: "getPet",
      parameters: [
        { name: "id", in: "path", schema: { type: "integer" } },
        { name: "page", in: "query", required: false },
        { name: "filter", required: true, style: "deepObject" },
      ],
      responses: {
        200: {
          content: { "application/json": { schema: { items: { $ref: "#/components/schemas/User" } } } },
        },
        400: {},
      },
    },
    post: { summary: "Add", responses: { 201: {}, 400: { content: { "application/problem+json": {} } } } },
    put: {
      parameters: [{ schema: { minimum: 1 } }],
      requestBody: {
        content: { "multipart/form-data": { schema: { properties: { photo: { format: "binary" } } } } },
      },
    },
    delete: { parameters: [{ name: "id" }] },
  });
});

test("a recursive schema points into the components", async () => {
  const document = await start({ "/": handler(verbs, { schema: { post: { body: Tree } } }) });
  const { properties } = document.paths["/"].post.requestBody.content["application/json"].schema;
  expect(properties).toMatchObject({
    $ref: { type: "string" },
    children: { items: { $ref: "#/components/schemas/Schema" } },
  });
  expect(document.components.schemas.Schema.properties).toEqual(properties);
});
