import { App, registerRoomEngine, WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { serve } from "../support/app.js";

test("a registered engine carries the messages, and if it fails they are delivered locally", async () => {
  const calls = [];
  registerRoomEngine("loud", ({ listener, options }) => ({
    subscribe: (room) => void calls.push(room),
    unsubscribe() {},
    async publish(room, { kind, data }) {
      if (data === "fail") throw new Error("broken");
      listener.message(room, { kind, data: data + options.mark });
    },
    close: () => void calls.push("closed"),
  }));
  const { app, client, log } = await serve(
    { "/a": WebSocketHandler },
    { rooms: { engine: "loud", options: { mark: "!" } } },
  );
  const socket = await client.socket("/a");
  for (const text of ["hey", "fail"]) app.rooms.sendText("/a", text);
  expect([await socket.receive(), await socket.receive(), log.take()]).toEqual([
    "hey!",
    "fail",
    expect.stringContaining("broken"),
  ]);
  await app.softStop();
  expect(calls).toEqual(["/a", "", "closed"]);
});

test("a bad room or message throws at the call", () => {
  const { rooms } = new App();
  expect(() => rooms.sendText("", "a")).toThrow("room's name");
  expect(() => rooms.sendText("a", {})).toThrow("sendJSON");
  expect(() => rooms.sendJSON("a", undefined)).toThrow("JSON");
});

test.each([
  [{ ulr: "" }, 'Did you mean "url"?'],
  [{ url: "http://user:hunter2@host" }, /^(?!.*hunter2).*must be a URL/],
])("Redis options %j stop the start", async (options, message) => {
  await expect(new App({ rooms: { engine: "redis", options } }).listen("127.0.0.1:0")).rejects.toThrow(
    message,
  );
});
