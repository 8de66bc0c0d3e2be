import { expect, test } from "vitest";
import { need } from "../support/programs.js";
import { INJECTED, PROVOKED } from "./faults/faults.js";
import { runFaults } from "./faults/run.js";

test(
  "nothing is lost in silence, and no socket outlives its session, whatever Redis does",
  { timeout: 300_000 },
  async (context) => {
    const { found, totals, replies } = await runFaults({
      seed: 1,
      redisServer: need(context, "redis-server"),
    });

    const firstFew = Object.entries(found).flatMap(([kind, list]) =>
      list.slice(0, 3).map((finding) => ({ kind, of: list.length, ...finding })),
    );
    expect(firstFew).toEqual([]);
    expect([...PROVOKED, ...INJECTED].filter((code) => !replies[code])).toEqual([]);
    expect(totals.deliveries).toBeGreaterThan(totals.messages);
    expect(totals.signOuts).toBeGreaterThan(0);
  },
);
