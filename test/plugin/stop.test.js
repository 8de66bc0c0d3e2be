import { App, token } from "kwiscale";
import { isUnderTest, waitUntil, whenLoaded } from "kwiscale/plugin";
import { testClient } from "kwiscale/testing";
import { expect, test } from "vitest";
import { deferred, handler, recordingLogger, serve, text, turns } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { tempDir } from "../support/files.js";

test("a stop ends requests, then runs onStop from the last one back, and then closes providers", async () => {
  const [order, entered, release] = [[], deferred(), deferred()];
  const { app, client } = await serve((app) => {
    app.onStop(() => order.push("first"));
    app.provide(token("pool"), {}, { close: () => order.push("pool") });
    app.onStop(() => turns().then(() => order.push("second")));
    const get = () => (entered.resolve(), release.promise);
    app.addRoute("/", handler({ get, destroy: () => void order.push("request") }));
  });
  const reply = text(client.get("/"));
  await entered.promise;
  const stopped = Promise.all([app.softStop(), app.softStop()]);
  await turns();
  release.resolve("done");
  await stopped;
  expect([await reply, ...order]).toEqual(["done", "request", "second", "first", "pool"]);
  expect(() => app.onStop(() => {})).toThrow("after the app had stopped");
});

test("an onStop action that fails or hangs is logged, and the others still run", async () => {
  const clock = controlClock();
  const [log, order, hanging] = [recordingLogger(), [], deferred()];
  const app = new App({ logger: log, limits: { shutdown: "1s" } });
  app.onStop(() => order.push("ran"));
  app.onStop(() => (hanging.resolve(), new Promise(() => {})));
  app.onStop(() => {
    throw new Error("No flush");
  });
  const stopped = app.softStop();
  await hanging.promise;
  await clock.advance(1000);
  await stopped;
  expect(order).toEqual(["ran"]);
  expect(log.take()).toBe(
    "An onStop() action failed. No flush\nAn onStop() action did not end within limits.shutdown.",
  );
});

test("onStop runs after a start that failed, and takes only a function", async () => {
  const [app, order] = [new App(), []];
  app.onStart(() => Promise.reject(new Error("No database")));
  app.onStop(() => order.push("stopped"));
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow("No database");
  await app.softStop();
  expect(order).toEqual(["stopped"]);
  expect(() => new App().onStop(Promise.resolve())).toThrow("takes a function");
});

test("providers outlast background work, also that which an onStop action begins", async () => {
  const [log, order] = [recordingLogger(), []];
  const app = new App({ logger: log });
  const later = (name) =>
    turns()
      .then(() => turns())
      .then(() => order.push(name));
  app.provide(token("pool"), {}, { close: () => order.push("pool") });
  app.onStop(() => waitUntil(app, later("flushed")));
  waitUntil(app, later("indexed"));
  waitUntil(app, Promise.reject(new Error("No index")), "A post was not indexed.");
  expect(() => waitUntil(app, () => later("never"))).toThrow("takes a promise");
  await app.softStop();
  expect(order).toEqual(["indexed", "flushed", "pool"]);
  expect(log.take()).toBe("A post was not indexed. No index");
});

test("isUnderTest is open until the app starts, and then final", async () => {
  const { app: tested } = await serve((app) => expect(isUnderTest(app)).toBeUndefined());
  expect(isUnderTest(tested)).toBe(true);

  const [real, answers] = [new App(), []];
  real.onStart(() => answers.push(isUnderTest(real)));
  await real.listen("127.0.0.1:0");
  await expect(testClient(real)).rejects.toThrow("has not started");
  await real.softStop();
  expect(answers).toEqual([false]);
});

test("whenLoaded waits for the setup modules", async () => {
  const dir = tempDir({ "setup.mjs": "export default (app) => void (app.context.isSetUp = true);" });
  const app = new App({ setup: `${dir}/setup.mjs` });
  expect(app.context.isSetUp).toBeUndefined();
  await whenLoaded(app);
  expect(app.context.isSetUp).toBe(true);
});

test("testClient stops an app whose start has failed", async () => {
  const [app, events] = [new App(), []];
  app.onStop(() => events.push("stopped"));
  app.onStart(() => Promise.reject(new Error("No licence")));
  await expect(testClient(app)).rejects.toThrow("No licence");
  expect(events).toEqual(["stopped"]);
});
