import { join } from "node:path";
import secureSession from "@fastify/secure-session";
import statics from "@fastify/static";
import view from "@fastify/view";
import { Eta } from "eta";
import Fastify from "fastify";
import { pageData, routePaths, SECRET, VIEWS } from "../support/fixtures.js";

const app = Fastify();
await app.register(view, { engine: { eta: new Eta({ cache: true }) }, root: VIEWS, production: true });
await app.register(secureSession, {
  key: Buffer.from(SECRET.slice(0, 32)),
  cookie: { path: "/", httpOnly: true, sameSite: "lax" },
});
await app.register(statics, { root: join(import.meta.dirname, "statics"), prefix: "/statics/" });

app.get("/", (request, reply) => reply.view("page", pageData(request.session.get("user"))));
app.get("/login/:user", (request, reply) => {
  request.session.set("user", request.params.user);
  reply.send();
});
// Without response schemas, which the other apps lack too, and which Fastify would compile at the start.
for (const path of routePaths(200))
  app.get(path, ({ params: { id, item } }, reply) => void reply.send({ id, item }));

await app.listen({ host: "127.0.0.1", port: 0 });
console.log(String(app.server.address().port));
