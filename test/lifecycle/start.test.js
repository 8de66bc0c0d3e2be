import { once } from "node:events";
import { createServer } from "node:http";
import { App } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { handler, json, serve, turns } from "../support/app.js";

function withActions(app) {
  const done = [];
  app.onStart(() => turns().then(() => done.push(1)));
  app.onStart(() => done.push(2));
  app.addRoute("/", handler({ get: () => done }));
  return app;
}

test("onStart actions run once and in order before the app listens", async () => {
  const { app, client } = await serve(withActions);
  await app.listen("127.0.0.1:0");
  expect(await json(client.get("/"))).toEqual([1, 2]);
  expect(() => app.onStart(() => {})).toThrow("before the app serves");
});

test("under another's server, the first requests wait for them", async () => {
  const server = createServer(withActions(new App()).serveHTTP).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const get = () => json(fetch(`http://127.0.0.1:${server.address().port}`));
  expect(await Promise.all([get(), get()])).toEqual([
    [1, 2],
    [1, 2],
  ]);
});

test("one that fails keeps the app from listening", async () => {
  const app = new App();
  app.onStart(() => Promise.reject(new Error("No database")));
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow("No database");
});
