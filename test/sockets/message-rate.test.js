import { WebSocketHandler } from "kwiscale";
import { describe, expect, test } from "vitest";
import { call, pages } from "../sessions/pages.js";
import { deferred, handler, serve } from "../support/app.js";
import { controlClock } from "../support/clock.js";

describe.each(["onMessage", "serve"])("limits.messageRate with %s", (style) => {
  async function start(messageRate, count) {
    const clock = controlClock();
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
    return { clock, client, socket, heard, sent, began, over: over.promise };
  }

  test("a burst is slowed, and none of it is lost, even if its sender leaves", async () => {
    const { clock, socket, heard, sent, began, over } = await start(20, 26);
    await socket.close();
    await clock.advance(300);
    await over;
    expect(heard.map(({ text }) => text)).toEqual(sent);
    expect(heard.slice(19).map(({ at }) => at - began)).toEqual([0, 50, 100, 150, 200, 250, 300]);
  });

  test("a sender that is far ahead is closed, and told why", async () => {
    const { clock, socket, heard, over } = await start(5, 60);
    expect(await socket.closed).toEqual({
      code: 1013,
      reason: "Too many messages (limits.messageRate is 5).",
    });
    await clock.advance(200);
    await over;
    expect(heard.length).toBeLessThanOrEqual(5);
  });

  test("a message that waits is dropped when the session ends", async () => {
    const { clock, client, heard, over } = await start(1, 3);
    await expect.poll(() => heard.length).toBe(1);
    await call(client, ["cleanSession"]);
    await clock.advance(2000);
    await over;
    expect(heard).toHaveLength(1);
  });

  test("0 lifts the app's limit", async () => {
    const { heard } = await start(0, 200);
    await expect.poll(() => heard.length).toBe(200);
  });
});
