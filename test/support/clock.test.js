import { expect, test } from "vitest";
import { handler, serve, text } from "./app.js";
import { controlClock } from "./clock.js";

test("the controlled clock stands still through requests and polls, and moves when it is told to", async () => {
  const before = performance.now();
  const clock = controlClock();
  const [date, start] = [Date.now(), performance.now()];
  let hasFired = false;
  setTimeout(() => (hasFired = true), 1);
  const { client } = await serve({ "/": handler({ get: () => "ok" }) });
  let attempts = 0;
  await expect.poll(async () => [await text(client.get("/")), ++attempts]).toEqual(["ok", 3]);
  expect([hasFired, Date.now(), performance.now()]).toEqual([false, date, start]);
  expect(start).toBeGreaterThanOrEqual(before);

  await clock.advance(60_000);
  expect([hasFired, Date.now(), performance.now()]).toEqual([true, date + 60_000, start + 60_000]);
  expect(await text(client.get("/"))).toBe("ok");
});
