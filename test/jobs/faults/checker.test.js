import { expect, test } from "vitest";
import { check } from "./checker.js";

const effects = (kind, ...list) => list.map((n) => ({ kind, n }));

test("the checker finds each kind of fault", () => {
  const found = check({
    orders: [1, 4, 8],
    statuses: new Map([
      [1, 200],
      [2, 200],
      [9, 422],
    ]),
    effects: [
      ...effects("fulfilled", 1, 1, 4, 8, 9),
      ...effects("invoiced", 4, 8),
      ...effects("tick", 10, 10, 12),
      ...effects("slow", 2),
    ],
    mails: ["a", "a", "b"].map((messageId) => ({ messageId, subject: "4" })),
    lastTick: 13,
  });
  expect(found).toEqual({
    "lost orders": [2],
    "lost jobs": ["invoiced 1"],
    "jobs of no order": [9],
    "doubled writes": ["fulfilled 1"],
    "missed times": [11, 13],
    "repeated times": [10],
    "lost mails": [8],
    "doubled mails": ["4"],
    "slow jobs taken for dead": [[2]],
  });
});
