import Fastify from "fastify";
import { pageData, routePaths, SECRET, VIEWS } from "../support/fixtures.js";

const app = Fastify();
const object = (properties) => ({ type: "object", properties });
// Fastify's docs advise a response schema, from which it compiles a serialiser.
const replying = (properties) => ({ schema: { response: { 200: object(properties) } } });
const [string, number] = [{ type: "string" }, { type: "number" }];

async function useViews() {
  const eta = new (await import("eta")).Eta({ cache: true });
  await app.register(import("@fastify/view"), { engine: { eta }, root: VIEWS, production: true });
}

const setups = {
  json: () =>
    void app.get("/", replying({ hello: string }), (_request, reply) => void reply.send({ hello: "world" })),
  routes() {
    for (const path of routePaths(Number(process.env.ROUTES))) {
      app.get(
        path,
        replying({ id: string, item: string }),
        ({ params: { id, item } }, reply) => void reply.send({ id, item }),
      );
    }
  },
  echo: () => void app.post("/", (request, reply) => void reply.send(request.body)),
  async page() {
    await useViews();
    app.get("/", (_request, reply) => reply.view("page", pageData()));
  },
  async session() {
    await useViews();
    await app.register(import("@fastify/secure-session"), {
      key: Buffer.from(SECRET.slice(0, 32)),
      cookie: { path: "/", httpOnly: true, sameSite: "lax" },
    });
    app.get("/", (request, reply) => reply.view("page", pageData(request.session.get("user"))));
    app.get("/login/:user", (request, reply) => {
      request.session.set("user", request.params.user);
      reply.send();
    });
    app.get("/count", replying({ count: number }), ({ session }, reply) => {
      const count = (session.get("count") ?? 0) + 1;
      session.set("count", count);
      reply.send({ count });
    });
  },
  static: () => app.register(import("@fastify/static"), { root: process.env.STATICS, prefix: "/statics/" }),
  validated() {
    const item = {
      ...object({
        id: number,
        name: string,
        tags: { type: "array", items: string },
        on: { type: "boolean" },
      }),
      required: ["id", "name", "tags", "on"],
    };
    const onRequest = [
      (_request, reply, done) => {
        reply.header("x-served-by", "bench");
        done();
      },
      (request, reply, done) => {
        if (request.headers["x-banned"]) reply.code(403).send();
        else done();
      },
    ];
    const schema = {
      ...replying({ count: number }).schema,
      body: object({ items: { type: "array", items: item } }),
    };
    app.post(
      "/",
      { schema, onRequest },
      (request, reply) => void reply.send({ count: request.body.items.length }),
    );
  },
};

await setups[process.argv[2]]();
await app.listen({ host: "127.0.0.1", port: 0 });
console.log(String(app.server.address().port));
