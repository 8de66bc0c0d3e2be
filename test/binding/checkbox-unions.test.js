import { type } from "arktype";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { handler, json, serve } from "../support/app.js";

// The branches read `n` differently, so the value shows which one converted it.
function schemasOf({ object, literal, number, string, array, optional }, tagged, choice) {
  const gift = tagged("gift", [
    object({ gift: literal(true), n: number(), wrap: optional(choice(["red", "blue"])) }),
    object({ gift: literal(false), n: optional(string()), count: optional(number()) }),
  ]);
  const step = tagged("step", [
    object({ step: literal(1), n: number() }),
    object({ step: literal(2), n: string() }),
  ]);
  return { gift, step, order: object({ order: gift }), rows: object({ rows: array(gift) }) };
}

const arkGift = type({ gift: "true", n: "number", "wrap?": "'red' | 'blue'" }).or({
  gift: "false",
  "n?": "string",
  "count?": "number",
});
const LIBRARIES = {
  zod: schemasOf(z, z.discriminatedUnion, z.enum),
  valibot: schemasOf(v, v.variant, v.picklist),
  arktype: {
    gift: arkGift,
    step: type({ step: "1", n: "number" }).or({ step: "2", n: "string" }),
    order: type({ order: arkGift }),
    rows: type({ rows: arkGift.array() }),
  },
};

async function post(form, body) {
  const Page = handler(
    {
      async init() {
        this.seen = await this.postValue("n");
      },
      post() {
        return { value: this.input(form), seen: this.seen };
      },
    },
    { schema: { post: { form } } },
  );
  const { client } = await serve({ "/": Page });
  return json(client.post("/", { body, headers: { "content-type": "application/x-www-form-urlencoded" } }));
}

describe.each(Object.entries(LIBRARIES))("%s", (_name, schemas) => {
  test.each([
    ["gift", "gift=on&n=2", { gift: true, n: 2 }],
    ["gift", "gift=0&gift=1&n=2", { gift: true, n: 2 }],
    ["gift", "gift=on&n=2&wrap=", { gift: true, n: 2 }],
    ["gift", "n=2", { gift: false, n: "2" }],
    ["gift", "gift=off&n=2&count=3", { gift: false, n: "2", count: 3 }],
    ["gift", "gift=&n=2", { gift: false, n: "2" }],
    ["gift", "", { gift: false }],
    ["order", "order[gift]=on&order[n]=2", { order: { gift: true, n: 2 } }],
    ["order", "order.n=2", { order: { gift: false, n: "2" } }],
    ["order", "", { order: { gift: false } }],
    [
      "rows",
      "rows[0][n]=1&rows[1][gift]=on&rows[1][n]=2",
      {
        rows: [
          { gift: false, n: "1" },
          { gift: true, n: 2 },
        ],
      },
    ],
    ["step", "step=01&n=2", { step: 1, n: 2 }],
  ])("a constant chooses the branch of %s: %s", async (name, body, value) => {
    expect((await post(schemas[name], body)).value).toEqual(value);
  });

  test("the inputs of a hidden section do not choose its branch", async () => {
    expect((await post(schemas.gift, "n=2&wrap=red")).value).toMatchObject({ gift: false, n: "2" });
  });

  test("a guard reads by the same branch", async () => {
    expect((await post(schemas.gift, "gift=on&n=02")).seen).toBe("2");
    expect((await post(schemas.gift, "n=02")).seen).toBe("02");
  });

  test("a refusal names the field of the chosen branch", async () => {
    expect((await post(schemas.gift, "gift=on&n=")).fields).toEqual({ n: "required" });
    expect((await post(schemas.gift, "gift=perhaps&n=2")).fields).toHaveProperty("gift");
  });
});

test("a second checkbox chooses within the first one's branch", async () => {
  const form = z.discriminatedUnion("gift", [
    z.object({ gift: z.literal(false), n: z.string() }),
    z.discriminatedUnion("card", [
      z.object({ gift: z.literal(true), card: z.literal(true), n: z.string() }),
      z.object({ gift: z.literal(true), card: z.literal(false), n: z.number() }),
    ]),
  ]);
  expect((await post(form, "gift=on&n=2")).value).toEqual({ gift: true, card: false, n: 2 });
  expect((await post(form, "gift=on&card=on&n=2")).value).toEqual({ gift: true, card: true, n: "2" });
});

test("a tag that is not sent chooses the branch in which it has a default", async () => {
  const form = z.union([
    z.object({ kind: z.literal("a"), n: z.string() }),
    z.object({ kind: z.literal("b").default("b"), n: z.number() }),
  ]);
  expect((await post(form, "n=2")).value).toEqual({ kind: "b", n: 2 });
});
