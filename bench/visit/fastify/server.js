// The generated app on Fastify and its official plugins. Fastify's guide to databases uses a driver with
// no ORM, so this does, with statements that are prepared once.
import { randomBytes, scryptSync } from "node:crypto";
import { join } from "node:path";
import csrfProtection from "@fastify/csrf-protection";
import flash from "@fastify/flash";
import formbody from "@fastify/formbody";
import helmet from "@fastify/helmet";
import secureSession from "@fastify/secure-session";
import fastifyStatic from "@fastify/static";
import view from "@fastify/view";
import Database from "better-sqlite3";
import { Eta } from "eta";
import Fastify from "fastify";
import { helpers, PAGE_SIZE, PRAGMAS } from "../shared.js";

const db = new Database(process.env.DATABASE);
db.exec(PRAGMAS);
const findUser = db.prepare("select * from users where id = ?");
const insertUser = db.prepare("insert into users (email, password_hash) values (?, ?) returning *");
const countPosts = db.prepare("select count(*) from posts").pluck();
const listPosts = db.prepare("select * from posts order by id desc limit ? offset ?");
const findPost = db.prepare("select * from posts where id = ?");
const insertPost = db.prepare(
  "insert into posts (title, body, rating, published, owner_id, created_at) values (?, ?, ?, ?, ?, ?) returning *",
);

const object = (properties, required = []) => ({ type: "object", properties, required });
const text = (maxLength) => ({ type: "string", pattern: "\\S", maxLength });
const Paging = object({ page: { type: "integer", minimum: 1, default: 1 } });
const PostId = object({ id: { type: "integer" } });
const PostForm = object(
  { title: text(200), body: text(10_000), rating: { type: "number" }, published: { const: "on" } },
  ["title", "body", "rating"],
);
const MESSAGES = { maxLength: "This is too long.", type: "Enter a number." };

function fieldErrors({ validation }) {
  return Object.fromEntries(
    validation.map(({ instancePath, params, keyword }) => [
      params.missingProperty ?? instancePath.slice(1),
      MESSAGES[keyword] ?? "Fill this in.",
    ]),
  );
}

function render(reply, template, data) {
  const { session, user } = reply.request;
  // reply.flash() rewrites the cookie even if it finds nothing.
  const hasFlashes = Object.keys(session.get("flash") ?? {}).length > 0;
  return reply.viewAsync(template, {
    ...data,
    user,
    flashes: hasFlashes ? reply.flash() : {},
    csrf: reply.generateCsrf(),
    nonce: reply.cspNonce.script,
  });
}

async function requireUser(request, reply) {
  if (!request.user) return reply.redirect("/sign-up", 303);
}

/** A scope of its own, so that static files pay for none of this. */
async function pages(app) {
  await app.register(helmet, { enableCSPNonces: true });
  await app.register(formbody);
  await app.register(secureSession, {
    key: Buffer.from(process.env.SECRET, "hex"),
    cookie: { path: "/", httpOnly: true, sameSite: "lax" },
  });
  await app.register(flash);
  await app.register(csrfProtection, { sessionPlugin: "@fastify/secure-session" });
  await app.register(view, {
    engine: { eta: new Eta() },
    root: join(import.meta.dirname, "views"),
    defaultContext: helpers,
  });

  app.decorateRequest("user", null);
  app.addHook("onRequest", async (request) => {
    const id = request.session.get("userId");
    if (id) request.user = findUser.get(id);
  });

  app.get("/sign-up", (_request, reply) => render(reply, "sign-up.eta"));
  app.post("/sign-up", { preValidation: app.csrfProtection }, (request, reply) => {
    const salt = randomBytes(16).toString("hex");
    const hash = scryptSync(request.body.password, salt, 32).toString("hex");
    request.session.set("userId", insertUser.get(request.body.email, `${salt}:${hash}`).id);
    return reply.redirect("/posts", 303);
  });

  app.get("/posts", { schema: { querystring: Paging } }, (request, reply) => {
    const pages = Math.max(1, Math.ceil(countPosts.get() / PAGE_SIZE));
    const page = Math.min(request.query.page, pages);
    const rows = listPosts.all(PAGE_SIZE, (page - 1) * PAGE_SIZE);
    return render(reply, "posts/list.eta", { rows, page, pages });
  });

  app.get("/posts/new", { onRequest: requireUser }, (_request, reply) =>
    render(reply, "posts/new.eta", { typed: {}, errors: {} }),
  );
  app.post(
    "/posts/new",
    {
      onRequest: requireUser,
      preValidation: app.csrfProtection,
      schema: { body: PostForm },
      attachValidation: true,
    },
    (request, reply) => {
      const { body: typed, validationError, user } = request;
      if (validationError)
        return render(reply.code(400), "posts/new.eta", { typed, errors: fieldErrors(validationError) });
      const { title, body, rating, published } = typed;
      const { id } = insertPost.get(
        title.trim(),
        body.trim(),
        rating,
        published ? 1 : 0,
        user.id,
        Date.now(),
      );
      request.flash("success", "Post created.");
      return reply.redirect(`/posts/${id}`, 303);
    },
  );

  app.get("/posts/:id", { schema: { params: PostId } }, (request, reply) => {
    const post = findPost.get(request.params.id);
    if (!post) return reply.callNotFound();
    return render(reply, "posts/show.eta", { post, isOwner: post.owner_id === request.user?.id });
  });
}

const app = Fastify();
app.register(fastifyStatic, {
  root: process.env.STATICS,
  prefix: "/statics/",
  preCompressed: true,
  maxAge: "1y",
  immutable: true,
});
app.register(pages);
console.log(await app.listen({ host: process.env.HOST, port: Number(process.env.PORT) }));
