import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, json, serve, text } from "../support/app.js";

test("the jar honours paths and expiry, and each visitor has its own", async () => {
  const { client } = await serve({
    "/*any": handler({
      async post() {
        for (const args of await this.jsonPayload()) this.setCookie(...args);
      },
      get() {
        return this.request.headers.cookie ?? "";
      },
    }),
  });
  await client.post("/x", {
    json: [
      ["a", "é"],
      ["b", "1", { path: "/admin" }],
      ["c", "1"],
    ],
  });
  await client.post("/x", { json: [["c", "", { maxAge: 0 }]] });
  expect(
    await Promise.all(
      [client.get("/admin/x"), client.get("/administer"), client.newVisitor().get("/x")].map(text),
    ),
  ).toEqual(["b=1; a=%C3%A9", "a=%C3%A9", ""]);
});

test("redirects are followed as a browser would, but only within the app", async () => {
  const { client } = await serve({
    "/go": handler({
      post() {
        this.redirectWithStatus(this.query.get("to"), Number(this.query.get("status")));
      },
    }),
    "/end": handler({
      get: () => ["get"],
      async post() {
        return (await this.postValues()).getAll("a");
      },
    }),
    "/loop": handler({
      get() {
        this.redirect("/loop");
      },
    }),
  });
  const go = (to, status) =>
    client.post("/go", { query: { to, status }, form: { a: [1, true] }, follow: true });
  expect([
    await json(go("/end", 302)),
    await json(go("/end", 307)),
    (await go("https://other.test/", 303)).status,
  ]).toEqual([["get"], ["1", "true"], 303]);
  await expect(go("/loop", 303)).rejects.toThrow("redirects more than");
  await expect(client.get("https://other.test/")).rejects.toThrow("its own app");
});

test("waiting for a message that does not come says why", async () => {
  const { client } = await serve({
    "/": handler(
      {
        onMessage() {
          this.close(4000, "Done.");
        },
      },
      {},
      WebSocketHandler,
    ),
  });
  const socket = await client.socket("/");
  await expect(socket.receive(20)).rejects.toThrow("No message came within 20 ms");
  socket.send("");
  await expect(socket.receive()).rejects.toThrow("closed with 4000");
});

test("calls that wait at once get the messages in order, and one that gave up takes none", async () => {
  const Twice = handler(
    {
      onMessage() {
        for (const count of [1, 2]) this.sendJSON(count);
        this.close(4000);
      },
    },
    {},
    WebSocketHandler,
  );
  const socket = await (await serve({ "/": Twice })).client.socket("/");
  await expect(socket.receive(1)).rejects.toThrow("No message came");
  const waiting = Array.from({ length: 4 }, () => socket.receiveJSON().catch(String));
  socket.send("");
  const closed = expect.stringContaining("closed with 4000");
  expect(await Promise.all(waiting)).toEqual([1, 2, closed, closed]);
});
