import fc from "fast-check";
import { ErrorHandler, Middleware, rateLimit } from "kwiscale";
import { expect, test } from "vitest";
import { z } from "zod";
import { handler, HTML, json, serve, status } from "../support/app.js";

// A guard reads a request by name, and the verb by its schema. Both must get the same values.

const FORM = { "content-type": "application/x-www-form-urlencoded" };

/** The verb answers with what the guard read and what the schema gave. */
async function guarded(place, schema, read, config) {
  const Guard = handler(
    {
      async handle() {
        this.request.seen = await read(this, place === "query" ? this.query : await this.postValues());
      },
    },
    {},
    Middleware,
  );
  const Page = handler(
    {
      post() {
        return { guard: this.request.seen, verb: this.input(schema) };
      },
    },
    { middleware: [Guard], schema: { post: { [place]: schema } } },
  );
  const served = await serve({ "/": Page, "/{id}": Page }, config);
  const send = (text) =>
    place === "query"
      ? served.client.post(`/?${text}`)
      : served.client.post("/", { body: text, headers: FORM });
  return { ...served, send };
}

function multipart(...parts) {
  const body = new FormData();
  for (const [name, value] of parts) body.append(name, value);
  return { body };
}

const limited = (place, schema, name) =>
  serve({
    "/": handler(
      { post: () => "Wrong" },
      {
        middleware: [
          rateLimit({ limit: 1, per: "10m", key: async (h) => (await h.postValue(name)) || null }),
        ],
        schema: { post: { [place]: schema } },
      },
    ),
  });

test("no spelling of a name gets past a limit that counts by it", async () => {
  const { client } = await limited("form", z.object({ email: z.string() }), "email");
  expect(await status(client.post("/", { form: { email: "ann" } }))).toBe(200);
  for (const name of ["email[]", "email[][]", "[email]", ".email", "email.", "[][email]", "email["]) {
    expect([name, await status(client.post("/", { form: { [name]: "ann" } }))]).toEqual([name, 429]);
    expect([name, await status(client.post("/", multipart([name, "ann"])))]).toEqual([name, 429]);
  }
  for (const name of ["email[0]", "email.0", "Email", "email "])
    expect([name, await status(client.post("/", { form: { [name]: "ann" } }))]).toEqual([name, 400]);
  expect(await status(client.post("/?email=bob", { form: { email: "ann" } }))).toBe(429);
  expect(await status(client.post("/?email=ann", { form: {} }))).toBe(400);
  expect(await status(client.post("/", { json: { email: "ann" } }))).toBe(415);
});

test("a limit counts by the field of a JSON body, whatever its Content-Type says", async () => {
  const { client } = await limited("body", z.object({ email: z.coerce.string() }), "email");
  expect(await status(client.post("/", { json: { email: "ann" } }))).toBe(200);
  expect(await status(client.post("/", { json: { email: "bob" } }))).toBe(200);
  for (const body of [
    '{"email":"ann"}',
    '{"email":"ann","x":"&email=decoy&"}',
    '{"email":"decoy","\\u0065mail":"ann"}',
    '{"email":[["ann"]]}',
  ])
    expect([body, await status(client.post("/", { body, headers: FORM }))]).toEqual([body, 429]);
  expect(await status(client.post("/", { form: { email: "eve" } }))).toBe(400);
});

test("a path into a JSON body is read, unless a key of that name competes with it", async () => {
  const schema = z.object({ user: z.object({ id: z.number() }) });
  const { send } = await guarded("body", schema, (h) => h.postValue("user[id]"));
  expect(await json(send('{"user":{"id":7.0}}'))).toEqual({ guard: "7", verb: { user: { id: 7 } } });
  expect(await status(send('{"user[id]":1,"user":{"id":7}}'))).toBe(400);
});

test("a form that is also JSON is not JSON to a guard", async () => {
  const { send } = await guarded("form", z.object({ email: z.string() }), (h) => h.jsonPayload());
  const response = await send('{"email":"decoy","x":"&email=ann&"}');
  expect([response.status, await response.text()]).toEqual([400, expect.stringContaining("is a form")]);
});

const User = z.object({ user: z.object({ email: z.string() }) });
const Rows = z.object({ rows: z.array(z.object({ id: z.string() })) });

test.for(
  [
    [User, "user.email=a", "user[email]", "a"],
    [User, "[user][email][]=a", "user.email", "a"],
    [z.object({ "a.b": z.string() }), "[a.b]=x", "a.b", "x"],
    [z.object({ role: z.record(z.string(), z.string()) }), "role.a@b.c=x", "role[a@b.c]", "x"],
    [z.object({ on: z.boolean() }), "on=0&on=1", "on", "1"],
    [z.object({ on: z.boolean() }), "on[]=1&on=0", "on", "0"],
    [z.object({ n: z.number() }), "n=%2B07.0+", "n", "7"],
    [z.object({ n: z.string() }), "n=07", "n", "07"],
    [z.object({ tags: z.array(z.string()) }), "tags[9]=b&tags[2]=a", "tags", "a"],
    [Rows, "rows[5][id]=a", "rows[0][id]", "a"],
    [z.object({}), "other=a&other=b", "other", "a"],
  ].flatMap((row) => ["form", "query"].map((place) => [place, ...row])),
)("a guard finds the schema's field in a %s: %#", async ([place, schema, sent, name, value]) => {
  const { send } = await guarded(place, schema, (_, fields) => fields.get(name));
  expect((await json(send(sent))).guard).toBe(value);
});

const shapeless = { "~standard": { version: 1, vendor: "own", validate: (value) => ({ value }) } };

test.for([
  [z.object({ a: z.coerce.string() }), "a=&a=x", "a"],
  [z.object({ a: z.coerce.number() }), "a[0]=5", "a"],
  [z.object({ a: z.any() }), "a=decoy&a[]=x", "a"],
  [z.object({ a: z.string().or(z.array(z.string())) }), "a=decoy&a=x", "a"],
  [z.object({ a: z.string().or(z.object({ id: z.string() })) }), "a=decoy&a.id=x", "a"],
  [shapeless, "a=decoy&a=x", "a"],
  [Rows, "rows[00][id]=x&rows[0][id]=decoy", "rows[0][id]"],
])("where no one value is the schema's, the 400 names the field: %#", async ([schema, sent, name]) => {
  const { send } = await guarded("form", schema, (h) => h.postValue(name));
  const response = await send(sent);
  expect([response.status, Object.keys((await response.json()).fields)]).toEqual([400, [name]]);
});

test("line breaks are the schema's", async () => {
  const { send } = await guarded("form", z.object({ a: z.string() }), (h) => h.postValue("a"), {
    forms: { lineBreaks: "lf" },
  });
  expect(await json(send("a=1%0D%0A2"))).toEqual({ guard: "1\n2", verb: { a: "1\n2" } });
});

test("a number in the path has one text", async () => {
  const { client } = await guarded("params", z.object({ id: z.number() }), (h) => h.vars.id);
  expect(await json(client.post("/007"))).toEqual({ guard: "7", verb: { id: 7 } });
});

test("a guard sees each upload that the schema gets", async () => {
  const schema = z.object({ photo: z.file(), more: z.array(z.file()) });
  const { client } = await guarded("form", schema, async (h) =>
    [await h.getPostFile("photo"), ...(await h.getPostFiles("more"))].map(({ name }) => name),
  );
  const [a, b, c] = ["a", "b", "c"].map((name) => new File(["x"], name));
  const sent = multipart(["photo[]", a], ["more[4]", c], ["more[]", b]);
  expect((await json(client.post("/", sent))).guard).toEqual(["a", "b", "c"]);
});

test("a file does not hide behind a text of the same name", async () => {
  const { client } = await guarded("form", z.object({ a: z.any() }), (h) => h.postValue("a"));
  expect(await status(client.post("/", multipart(["a", "decoy"], ["a", new File(["x"], "x")])))).toBe(400);
});

test("what a guard sets or deletes holds for every spelling", async () => {
  const schema = z.object({ owner: z.string(), admin: z.boolean().optional(), ids: z.array(z.string()) });
  const { send } = await guarded("query", schema, (_, query) => {
    query.set("owner", "ann");
    query.delete("admin");
    query.delete("ids");
    query.append("ids", "2");
    return [query.get("owner"), query.has("admin"), String(query)];
  });
  expect(await json(send("owner[]=bob&[admin]=1&ids[0]=1"))).toEqual({
    guard: ["ann", false, "owner=ann&ids=2"],
    verb: { owner: "ann", ids: ["2"] },
  });
});

test("a verb still finds a row by the name that it was sent under", async () => {
  const post = function () {
    return this.postValue("rows[1][id]");
  };
  const { client } = await serve({ "/": handler({ post }, { schema: { post: { form: Rows } } }) });
  const response = await client.post("/", { form: { "rows[1][id]": "a", "rows[2][id]": "b" } });
  expect(await response.text()).toBe("a");
});

test("without a schema, a name is only itself", async () => {
  const post = async function () {
    return [await this.postValue("a"), await this.postValue("a[]"), this.query.get("n")];
  };
  const { client } = await serve({ "/": handler({ post }) });
  expect(await json(client.post("/?n=07&n=8", { form: { "a[]": "x" } }))).toEqual(["", "x", "07"]);
});

test("the overriding method's schema decides, and an error page can read what was refused", async () => {
  const schema = z.object({ id: z.coerce.string() });
  const init = function () {
    if (this.query.get("id") === "1") return 403;
  };
  const { app, client } = await serve(
    { "/": handler({ init, post() {}, delete() {} }, { schema: { delete: { query: schema } } }) },
    { methodOverride: true },
  );
  const get = function () {
    return `Asked for ${this.query.get("id")}`;
  };
  app.setErrorHandler(handler({ get }, {}, ErrorHandler));
  expect(await status(client.post("/?_method=DELETE&id[]=1"))).toBe(403);
  const response = await client.post("/?_method=DELETE&id=2&id=1", { headers: HTML });
  expect([response.status, await response.text()]).toEqual([400, "Asked for 2"]);
});

test.for(["form", "query"])(
  "whatever %s a schema accepts, a guard has read the same",
  async (place) => {
    const schema = z.object({
      text: z.string().optional(),
      loose: z.coerce.string().optional(),
      n: z.number().optional(),
      on: z.boolean().optional(),
      list: z.array(z.string()).optional(),
      user: z.object({ text: z.string().optional(), n: z.number().optional() }).optional(),
    });
    const singles = ["text", "loose", "n", "on", "user[text]", "user.n"];
    const { send } = await guarded(
      place,
      schema,
      (_, fields) => ({
        singles: singles.map((name) => fields.get(name) ?? ""),
        list: fields.getAll("list"),
        walked: Object.fromEntries(fields).text ?? "",
      }),
      { forms: { lineBreaks: "lf" } },
    );

    const spelled = (key) => fc.constantFrom(`.${key}`, `[${key}]`, `[][${key}]`, `..${key}`);
    const first = (key) => fc.oneof(fc.constant(key), spelled(key));
    const path = fc.oneof(
      ...["text", "loose", "n", "on", "list", "list"].map(first),
      ...["text", "n"].map((key) => fc.tuple(first("user"), spelled(key)).map((parts) => parts.join(""))),
    );
    const ending = fc.constantFrom("", "", "", "[]", "[]", ".", "[", "[][]", "[0]", ".0", "[3]", "[x]");
    const value = fc.constantFrom("", " ", "0", "1", "1", "01", "1.0", "1e1", "a", "a\r\nb");
    const entry = fc.tuple(path, ending, value).map(([name, end, text]) => [name + end, text]);

    let accepted = 0;
    await fc.assert(
      fc.asyncProperty(fc.array(entry, { minLength: 1, maxLength: 4 }), async (entries) => {
        const response = await send(String(new URLSearchParams(entries)));
        const { guard, verb } = await response.json();
        if (response.status === 400) return;
        accepted++;
        const [text, loose, n, on, ...user] = guard.singles;
        expect([text, guard.walked, loose, n, ...user]).toEqual(
          [verb.text, verb.text, verb.loose, verb.n, verb.user?.text, verb.user?.n].map(
            (one) => `${one ?? ""}`,
          ),
        );
        expect(on.trim() === "1").toBe(verb.on === true);
        expect(guard.list).toEqual(verb.list ?? []);
      }),
      { seed: 21, numRuns: 1200 },
    );
    expect(accepted).toBeGreaterThan(300);
  },
  60_000,
);

test.for(["form", "body"])(
  "under a coercing %s schema, a guard reads each spelling of a number as one",
  async (place) => {
    const Input = z.object({ n: z.coerce.number() });
    async function post() {
      return [await this.postValue("n"), this.input(Input).n];
    }
    const { client } = await serve({ "/": handler({ post }, { schema: { post: { [place]: Input } } }) });
    for (const n of ["07", " 7", "0x7", "7e0"]) {
      const response = await client.post("/", { [place === "form" ? "form" : "json"]: { n } });
      expect(await response.json(), n).toEqual(["7", 7]);
    }
  },
);
