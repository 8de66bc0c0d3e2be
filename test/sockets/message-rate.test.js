import { WebSocketHandler } from "kwiscale";
import { describe, expect, test } from "vitest";
import { call, pages } from "../sessions/pages.js";
import { deferred, handler, serve } from "../support/app.js";

describe.each(["onMessage", "serve"])("limits.messageRate with %s", (style) => {
  async function start(messageRate, count) {
    const heard = [];
    const over = deferred();
    const hear = (text) => void heard.push({ text, at: performance.now() });
    const hooks = {
      onMessage: hear,
      async serve() {
        for await (const text of this.messages()) hear(text);
      },
    };
    const Socket = handler(
      { [style]: hooks[style], onClose: () => over.resolve() },
      { limits: { messageRate } },
      WebSocketHandler,
    );
    const { client } = await serve({ ...pages, "/ws": Socket }, { limits: { messageRate: 1 } });
    await client.setSession({ user: "ann" });
    const socket = await client.socket("/ws");
    const sent = Array.from({ length: count }, (_, at) => String(at));
    const began = performance.now();
    for (const text of sent) socket.send(text);
    return { client, socket, heard, sent, began, over: over.promise };
  }

  test("a burst is slowed, and none of it is lost, even if its sender leaves", async () => {
    const { socket, heard, sent, began, over } = await start(20, 26);
    void socket.close();
    await over;
    expect(heard.map(({ text }) => text)).toEqual(sent);
    expect(heard.at(-1).at - began).toBeGreaterThan(290);
  });

  test("a sender that is far ahead is closed, and told why", async () => {
    const { socket, heard, over } = await start(5, 60);
    expect(await socket.closed).toEqual({
      code: 1013,
      reason: "Too many messages (limits.messageRate is 5).",
    });
    await over;
    expect(heard.length).toBeLessThan(10);
  });

  test("a message that waits is dropped when the session ends", async () => {
    const { client, heard, over } = await start(1, 3);
    await expect.poll(() => heard.length, { interval: 5 }).toBe(1);
    await call(client, ["cleanSession"]);
    await over;
    expect(heard).toHaveLength(1);
  });

  test("0 lifts the app's limit", async () => {
    const { heard } = await start(0, 200);
    await expect.poll(() => heard.length).toBe(200);
  });
});
