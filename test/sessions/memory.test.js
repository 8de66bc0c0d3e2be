import { WebSocketHandler } from "kwiscale";
import { expect, test, vi } from "vitest";
import { handler, serve, text } from "../support/app.js";
import { controlClock } from "../support/clock.js";

test("the sockets of a session close when it expires", async () => {
  controlClock();
  const closes = [];
  const Socket = handler({ onClose: (code) => void closes.push(code) }, {}, WebSocketHandler);
  const { client } = await serve({ "/": Socket }, { session: { engine: "memory", ttl: "3s" } });
  await client.setSession({ a: 1 });
  for (let count = 0; count < 3; count++) await client.socket("/");
  await vi.advanceTimersByTimeAsync(2000);
  expect(closes).toEqual([]);
  await vi.advanceTimersByTimeAsync(2000);
  expect(closes).toEqual([1008, 1008, 1008]);
});

test("a full engine drops its oldest session, and warns", async () => {
  const Page = handler({
    get() {
      return String(this.getSession("a") !== undefined);
    },
    post() {
      this.setSession("a", "a".repeat(2 ** 26));
      return "ok";
    },
  });
  const { client, log } = await serve({ "/": Page }, { session: { engine: "memory" } });
  const cookies = [];
  for (let count = 0; count < 2; count++) {
    const response = await fetch(client.url, { method: "POST" });
    cookies.push(response.headers.getSetCookie()[0].split(";")[0]);
  }
  expect(await text(fetch(client.url, { headers: { cookie: cookies[0] } }))).toBe("false");
  expect(await text(fetch(client.url, { headers: { cookie: cookies[1] } }))).toBe("true");
  expect(log.take()).toMatch(/memory session engine is full/);
});
