import { App, Middleware, token, WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { z } from "zod";
import { handler, json, serve, status, text, turns } from "../support/app.js";

const [A, B, C] = ["a", "b", "c"].map(token);

test("values by class and token, and factories once for each request", async () => {
  class Database {
    name = "db";
  }
  let made = 0;
  const Guard = handler(
    {
      handle() {
        this.inject(B);
      },
    },
    { needs: [B] },
    Middleware,
  );
  const { app, client } = await serve((app) => {
    app.addRoute(
      "/",
      handler(
        {
          get() {
            return [this.inject(Database).name, this.inject(A), this.inject(B), this.inject(C)];
          },
        },
        { middleware: [Guard] },
      ),
    );
    app.provide(Database, new Database());
    app.provide(A, 0);
    app.provideFactory(B, async () => ++made);
    app.provideFactory(C, (handler) => `${handler.query.get("q")}${handler.inject(B)}`);
  });
  expect([await json(client.get("/?q=x")), await json(client.get("/?q=y"))]).toEqual([
    ["db", 0, 1, "x1"],
    ["db", 0, 2, "y2"],
  ]);
  expect(() => app.provide(B, 1)).toThrow("b is provided twice");
});

test.each([
  [
    (app) => app.addRoute("/", handler({ get() {} }, { needs: [A] })),
    /^Handler needs a, which is not provided/,
  ],
  [(app) => app.use(handler({ handle() {} }, { needs: [A] }, Middleware)), /needs a/],
  [(app) => app.provideFactory(A, () => 1, { needs: [B] }), /The factory of a needs b/],
  [
    (app) =>
      [
        [A, B],
        [B, C],
        [C, B],
      ].forEach(([key, need]) => app.provideFactory(key, () => 1, { needs: [need] })),
    /b → c → b/,
  ],
])("a missing or circular dependency stops the start: %#", async (setup, message) => {
  const app = new App();
  setup(app);
  await expect(app.listen("127.0.0.1:0")).rejects.toMatchObject({
    code: "INJECTION_ERROR",
    message: expect.stringMatching(message),
  });
});

test.each([
  [() => {}, /needs a, which is not provided/],
  [(app) => app.provideFactory(A, async () => 1), /async. List a/],
  [(app) => app.provideFactory(A, () => turns()), /async. List a/],
  [
    (app) =>
      [
        [A, B],
        [B, A],
      ].forEach(([key, other]) => app.provideFactory(key, (handler) => handler.inject(other))),
    /a → b → a/,
  ],
])(
  "one that was not declared is named in the log, and hidden from the client: %#",
  async (setup, message) => {
    const { app, client, log } = await serve({
      "/": handler({
        get() {
          return [this.inject(A)];
        },
      }),
    });
    setup(app);
    expect(await json(client.get("/"))).toMatchObject({ status: 500, detail: "Internal Server Error" });
    expect(log.take()).toMatch(message);
  },
);

async function withDisposal(Class, failing) {
  const outcomes = [];
  const served = await serve((app) => {
    for (const key of [A, B]) {
      const dispose = async (_value, { status, error }) => {
        await turns();
        outcomes.push(`${key.name} ${status} ${error?.message ?? "ok"}`);
        if (key === failing) throw new Error("commit");
      };
      app.provideFactory(key, () => outcomes, { dispose });
    }
    app.addRoute("/", Object.assign(Class, { needs: [A, B] }));
  });
  return { ...served, outcomes };
}

test.each([
  [
    {
      post() {
        this.status(201);
      },
    },
    201,
    "201 ok",
  ],
  [{ post() {}, init: () => 403 }, 403, "403 Forbidden"],
  [
    {
      post() {
        this.error(409, "clash");
      },
    },
    409,
    "409 clash",
  ],
])(
  "dispose sees the outcome before the client does, last made first: %#",
  async (methods, expected, outcome) => {
    const { client, outcomes } = await withDisposal(handler(methods));
    expect([await status(client.post("/")), outcomes]).toEqual([expected, [`b ${outcome}`, `a ${outcome}`]]);
  },
);

test("dispose sees a validation error, even if invalid() answers 200", async () => {
  const { client, outcomes } = await withDisposal(
    handler(
      {
        post() {},
        invalid() {
          this.status(200);
        },
      },
      { schema: { post: { body: z.string() } } },
    ),
  );
  await client.post("/");
  expect(outcomes[0]).toBe("b 200 Invalid body.");
});

test.each([() => "saved", () => new Response("saved")])(
  "a failed commit is never reported as a success: %#",
  async (post) => {
    const { client, outcomes, log } = await withDisposal(handler({ post }), B);
    expect([await status(client.post("/")), outcomes, log.take()]).toEqual([
      500,
      ["b 200 ok", "a 500 commit"],
      expect.stringContaining("commit"),
    ]);
  },
);

test("a stream is disposed at its end, and is cut off if that fails", async () => {
  const streaming = () =>
    handler({
      async *get() {
        await turns();
        yield `${this.inject(A).length}`;
      },
    });
  const good = await withDisposal(streaming());
  expect([await text(good.client.get("/")), good.outcomes.length]).toEqual(["0", 2]);
  const bad = await withDisposal(streaming(), A);
  await expect(text(bad.client.get("/"))).rejects.toThrow("terminated");
  bad.log.take();
});

test("a socket is disposed when it closes", async () => {
  const { client, outcomes } = await withDisposal(
    handler(
      {
        onMessage() {
          this.sendJSON(this.inject(A));
        },
      },
      {},
      WebSocketHandler,
    ),
  );
  const socket = await client.socket("/");
  socket.send("");
  expect(await socket.receiveJSON()).toEqual([]);
  await socket.close();
  await expect.poll(() => outcomes).toEqual(["b 101 ok", "a 101 ok"]);
});
