import { scryptSync } from "node:crypto";
import { hashPassword, upgradeHash, verifyPassword } from "kwiscale/auth";
import { expect, test } from "vitest";

// Stored hashes must open for ever. These were made by Python's hashlib.scrypt.
const STORED = "$scrypt$ln=15,r=8,p=3$AAECAwQFBgcICQoLDA0ODw$kdfYa/lxJ38DuBPVWy0ugBf++0CbERgsckBUTgq7yrk";
const WEAKER = "$scrypt$ln=10,r=8,p=1$AAECAwQFBgcICQoLDA0ODw$ipY2h0JxkP1IwFRh2+IgqYOXYvcCIb6q4BDslsh+q78";

test("stored hashes open, however the password's letters are composed", async () => {
  expect(await verifyPassword("café ﬁve", STORED)).toBe(true);
  expect(await verifyPassword("cafe\u0301 five", WEAKER)).toBe(true);
  expect(await verifyPassword("cafe five", WEAKER)).toBe(false);
});

test("a new hash is salted, and is what it says it is", async () => {
  const [first, second] = await Promise.all([hashPassword("river"), hashPassword("river")]);
  expect(first).not.toBe(second);
  const [, name, cost, salt, key] = first.split("$");
  expect([name, cost]).toEqual(["scrypt", "ln=15,r=8,p=3"]);
  expect(Buffer.from(key, "base64")).toEqual(
    scryptSync("river", Buffer.from(salt, "base64"), 32, { N: 2 ** 15, r: 8, p: 3, maxmem: 2 ** 26 }),
  );
});

test("only a weaker hash is upgraded, and it keeps its salt", async () => {
  expect(await upgradeHash("café five", WEAKER)).toBe(STORED);
  expect(await upgradeHash("café five", STORED)).toBeUndefined();
});

test("no password fits an account that does not exist", async () => {
  expect(await verifyPassword("", undefined)).toBe(false);
});

test.for(["", "river", STORED.slice(0, -1), STORED.replace("scrypt", "argon2id")])(
  "%j is no hash",
  async (hash) => {
    await expect(verifyPassword("river", hash)).rejects.toThrow("not one that hashPassword() made");
  },
);
