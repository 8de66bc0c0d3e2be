import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { createClient } from "@libsql/client";
import { Validator } from "@seriousme/openapi-schema-validator";
import { expect, onTestFinished, test } from "vitest";
import { rawSocket } from "../support/app.js";
import { ROOT, tempDir } from "../support/files.js";
import { CLI, startServer } from "../support/programs.js";

async function start(file = join(tempDir(), "db.sqlite")) {
  const server = await startServer([CLI, "serve", "--project", join(ROOT, "examples/conduit")], {
    env: { PORT: "0", DATABASE: file },
  });
  const as = (token) => async (line, body) => {
    const [method, path] = line.split(" ");
    const response = await fetch(`${server.url}/api${path}`, {
      method,
      body: body && JSON.stringify(body),
      headers: token ? { authorization: `Token ${token}` } : {},
    });
    return { status: response.status, ...(response.status !== 204 && (await response.json())) };
  };
  const register = async (username) => {
    const { user } = await as()("POST /users", {
      user: { username, email: `${username}@example.com`, password: "a password" },
    });
    return Object.assign(as(user.token), { token: user.token });
  };
  const db = createClient({ url: pathToFileURL(file).href });
  onTestFinished(() => db.close());
  return { server, as, anyone: as(), register, file, sql: async (query) => (await db.execute(query)).rows };
}

const draft = (title, tagList) => ({ article: { title, description: "About", body: "Text", tagList } });

test("accounts", async () => {
  const { anyone, as, register, sql, file, server } = await start();
  const writer = await register("writer");
  const login = (password) =>
    anyone("POST /users/login", { user: { email: "WRITER@example.com", password } });
  expect(await login("a password")).toEqual({
    status: 200,
    user: { username: "writer", email: "writer@example.com", bio: "", image: "", token: expect.any(String) },
  });
  expect([
    (await login("wrong")).status,
    (await anyone("GET /user")).status,
    (await as("a.b.c")("GET /user")).status,
  ]).toEqual([401, 401, 401]);
  expect(JSON.stringify(await sql("select * from users"))).not.toContain("a password");

  expect(
    await anyone("POST /users", { user: { username: "Writer", email: "new@example.com", password: "x" } }),
  ).toEqual({ status: 422, errors: { body: ["username has already been taken"] } });
  expect(await anyone("POST /users", { user: { username: " ", email: "no" } })).toMatchObject({
    status: 400,
    fields: {
      "user.username": "can't be blank",
      "user.email": expect.any(String),
      "user.password": "required",
    },
  });
  expect(
    await writer("PUT /user", { user: { bio: "'); drop table users; --", password: "another" } }),
  ).toMatchObject({ user: { bio: "'); drop table users; --" } });
  expect([(await login("another")).status, (await writer("PUT /user", { user: {} })).status]).toEqual([
    200, 400,
  ]);

  server.kill();
  await server.done;
  expect(await (await start(file)).as(writer.token)("GET /user")).toMatchObject({
    user: { username: "writer" },
  });
});

test("articles, follows, favorites, comments and tags", async () => {
  const { anyone, register, sql } = await start();
  const [writer, reader] = [await register("writer"), await register("reader")];
  const author = { username: "writer", bio: "", image: "", following: false };
  const dates = { createdAt: expect.stringMatching(/Z$/), updatedAt: expect.stringMatching(/Z$/) };
  const summary = {
    slug: "été-one",
    title: "Été, one!",
    description: "About",
    tagList: ["a", "b"],
    favorited: false,
    favoritesCount: 0,
    author,
    ...dates,
  };
  expect(await writer("POST /articles", draft("Été, one!", ["b", "a", "b"]))).toEqual({
    status: 201,
    article: { ...summary, body: "Text" },
  });
  expect(await anyone("GET /articles")).toEqual({ status: 200, articles: [summary], articlesCount: 1 });
  const second = (await reader("POST /articles", draft("Feed", ["b"]))).article.slug;

  expect(await reader("POST /profiles/writer/follow")).toEqual({
    status: 200,
    profile: { ...author, following: true },
  });
  expect(await reader("POST /articles/été-one/favorite")).toMatchObject({
    article: { favorited: true, favoritesCount: 1, author: { following: true } },
  });
  const slugs = async (path) => (await reader(`GET /articles${path}`)).articles.map(({ slug }) => slug);
  for (const path of ["/feed", "?tag=a", "?author=writer", "?favorited=reader", "?limit=1&offset=1"])
    expect(await slugs(path)).toEqual(["été-one"]);
  expect([await slugs(""), await slugs("?tag=none"), (await anyone("GET /tags")).tags]).toEqual([
    [second, "été-one"],
    [],
    ["b", "a"],
  ]);
  expect(await anyone("GET /articles?limit=0&offset=x")).toMatchObject({
    status: 400,
    fields: { limit: expect.any(String), offset: expect.any(String) },
  });
  expect(await reader("DELETE /articles/été-one/favorite")).toMatchObject({
    article: { favorited: false, favoritesCount: 0 },
  });
  await reader("DELETE /profiles/writer/follow");
  expect([await slugs("/feed"), (await reader("GET /profiles/writer")).profile]).toEqual([[], author]);

  const { comment } = await writer("POST /articles/été-one/comments", { comment: { body: "First" } });
  await reader("POST /articles/été-one/comments", { comment: { body: "Second" } });
  expect((await anyone("GET /articles/été-one/comments")).comments[1]).toEqual({
    id: comment.id,
    body: "First",
    author,
    ...dates,
  });
  const remove = `DELETE /articles/été-one/comments/${comment.id}`;
  expect([
    (await reader(remove)).status,
    (await writer(remove)).status,
    (await writer(remove)).status,
  ]).toEqual([403, 204, 404]);

  expect([
    (await reader("PUT /articles/été-one", draft("Mine"))).status,
    (await anyone("DELETE /articles/été-one")).status,
  ]).toEqual([403, 401]);
  expect(await writer("PUT /articles/été-one", { article: { title: "Two" } })).toMatchObject({
    article: { slug: "two", body: "Text", tagList: ["a", "b"] },
  });
  expect([(await writer("DELETE /articles/two")).status, (await anyone("GET /articles/two")).status]).toEqual(
    [204, 404],
  );
  expect([await sql("select * from comments"), (await anyone("GET /tags")).tags]).toEqual([[], ["b"]]);
});

test("a request that fails halfway commits nothing, and writers neither clash nor wait for a slow one", async () => {
  const { register, sql, server } = await start();
  const writer = await register("writer");
  await sql("create trigger broken before insert on tags begin select raise(fail, 'broken'); end");
  expect([await writer("POST /articles", draft("Lost", ["a"])), await sql("select * from articles")]).toEqual(
    [{ status: 500, errors: { body: ["Internal Server Error"] } }, []],
  );

  (await rawSocket(new URL(server.url).port)).write(
    "POST /api/users HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\n{",
  );
  const replies = await Promise.all(
    Array.from({ length: 30 }, () => writer("POST /articles", draft("Same"))),
  );
  expect(new Set(replies.map(({ article }) => article.slug)).size).toBe(30);
});

test("its OpenAPI document is valid, and has all 19 operations", async () => {
  const { status: _, ...document } = await (await start()).anyone("GET /openapi.json");
  expect(await new Validator().validate(document)).toEqual({ valid: true });
  expect(Object.values(document.paths).flatMap(Object.keys)).toHaveLength(19);
});
