import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { registerSessionEngine, token, WebSocketHandler } from "kwiscale";
import { neverServe, requestOf, serveOnly, sessionOf } from "kwiscale/plugin";
import { expect, test } from "vitest";
import { deferred, handler, HTML, json, serve, status, text, turns } from "../support/app.js";
import { tempDir } from "../support/files.js";

const Work = token("work");

function serveWork(Handler, action) {
  const events = [];
  const note = (name) => (outcome) => void events.push(`${name} ${outcome.status}`);
  return serve((app) => {
    app.provideFactory(Work, (owner) => requestOf(owner).beforeStreaming(action ?? note("streaming")), {
      dispose: (_, outcome) => note("disposed")(outcome),
    });
    app.addRoute("/", Object.assign(Handler, { needs: [Work] }));
  }).then((served) => ({ ...served, events }));
}

test.each([
  ["text", () => "ok", ["disposed 200"]],
  ["an error", (self) => self.error(409), ["disposed 409"]],
  ["a stream", (self) => self.stream(["o", "k"]), ["streaming 200", "disposed 200"]],
  ["a raw response", (self) => void self.response.writeHead(201).end(), ["streaming 201", "disposed 201"]],
  ["a pipe", (self) => void Readable.from(["ok"]).pipe(self.response), ["streaming 200", "disposed 200"]],
])("for %s, beforeStreaming runs at most once, and before dispose", async (_, answer, expected) => {
  const { app, client, events } = await serveWork(
    handler({
      get() {
        return answer(this);
      },
    }),
  );
  await text(client.get("/"));
  await app.softStop();
  expect(events).toEqual(expected);
});

test("for a socket it runs before the handshake, which its failure refuses", async () => {
  const { client, events } = await serveWork(handler({}, {}, WebSocketHandler));
  await client.socket("/");
  expect(events).toEqual(["streaming 200"]);

  const failing = await serveWork(handler({}, {}, WebSocketHandler), () => Promise.reject(new Error("Full")));
  await expect(failing.client.socket("/")).rejects.toThrow("500");
  expect(failing.log.take()).toBe("The request failed. Full");
});

test("a raw response whose action fails is cut off", async () => {
  const get = function () {
    this.response.writeHead(200, { "content-length": 2 }).write("o");
    return new Promise((resolve) => this.response.once("close", resolve));
  };
  const { client, log } = await serveWork(handler({ get }), () => Promise.reject(new Error("Full")));
  await expect(text(client.get("/"))).rejects.toThrow();
  expect(log.take()).toContain("Full");
});

test("dispose learns that a raw response's action failed", async () => {
  let outcome;
  const { app, client, log } = await serve((app) => {
    const refuse = (owner) => requestOf(owner).beforeStreaming(() => expect.unreachable("Full"));
    app.provideFactory(Work, refuse, { dispose: (_, given) => (outcome = given) });
    const get = function () {
      this.response.write("o");
    };
    app.addRoute("/", handler({ get }, { needs: [Work] }));
  });
  await expect(text(client.get("/"))).rejects.toThrow();
  await app.softStop();
  expect([outcome.error.message, log.take()]).toEqual([
    expect.stringContaining("Full"),
    expect.stringContaining("Full"),
  ]);
});

test("an action that a stream's source adds while the session is saved still runs", async () => {
  const [events, saving, injected] = [[], deferred(), deferred()];
  registerSessionEngine("held", () => ({
    load() {},
    save: ({ id }) => (saving.resolve(), injected.promise.then(() => id)),
    destroy() {},
  }));
  function get() {
    this.setSession("a", 1);
    const start = async (controller) => {
      await saving.promise;
      this.inject(Work);
      injected.resolve();
      controller.enqueue(Buffer.from("ok"));
      controller.close();
    };
    return new Response(new ReadableStream({ start }));
  }
  const setup = (app) => {
    app.provideFactory(Work, (owner) => requestOf(owner).beforeStreaming(() => events.push("streaming")));
    app.addRoute("/", handler({ get }));
  };
  const { client } = await serve(setup, { session: { engine: "held" } });
  expect([await text(client.get("/")), events]).toEqual(["ok", ["streaming"]]);
});

test("the method is the verb's while get() shows a refused form", async () => {
  const methods = {
    get() {
      const { method, isSocket, hasReplied } = requestOf(this);
      return [this.request.method, method, isSocket, hasReplied].join();
    },
    post() {
      this.reject({ name: "Taken" });
    },
  };
  const { client } = await serve({ "/": handler(methods, { redisplay: true }) });
  expect(await text(client.post("/", { form: {}, headers: HTML }))).toBe("GET,POST,false,false");
  expect(() => requestOf({})).toThrow("takes a handler");
});

test("a commit that failed takes the session's changes back, and an expired session is gone", async () => {
  const methods = {
    get() {
      return { keys: sessionOf(this).keys(), hasId: sessionOf(this).id !== undefined };
    },
    async post() {
      this.setSession(await this.postValue("key"), 1);
      await turns();
      requestOf(this).reportCommit(this.query.has("stored"));
    },
    delete() {
      sessionOf(this).expire();
    },
  };
  const { client } = await serve({ "/": handler(methods) });
  await client.post("/?stored", { form: { key: "kept" } });
  await client.post("/", { form: { key: "lost" } });
  expect(await json(client.get("/"))).toEqual({ keys: ["kept"], hasId: true });
  await client.delete("/");
  expect(await json(client.get("/"))).toEqual({ keys: [], hasId: false });
});

test("neverServe and serveOnly hold however the path is spelled", async () => {
  const dir = tempDir({ "real/keys.txt": "secret", "real/a.png": "a", "real/b.txt": "b" });
  symlinkSync(join(dir, "real"), join(dir, "link"));
  neverServe(join(dir, "link/keys.txt"));
  serveOnly(`${dir}/link/../real/`, (name) => name.endsWith(".png"));
  const get = function (name) {
    this.sendFile(name, { root: join(dir, "real") });
  };
  const { client } = await serve((app) => {
    app.setStatic(join(dir, "real"), "/all");
    app.addRoute("/some/{name}", handler({ get }));
  });
  const paths = ["/all/keys.txt", "/all/b.txt", "/some/a.png", "/some/b.txt"];
  expect(await Promise.all(paths.map((path) => status(client.get(path))))).toEqual([404, 200, 200, 404]);
});
