import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";

const COST = { N: 2 ** 14, r: 8, p: 5 };

function derive(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize(), salt, 32, COST, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString("hex");
  return `scrypt1:${salt}:${(await derive(password, salt)).toString("hex")}`;
}

/** Takes as long without a hash, so the time does not tell whether an account exists. */
export async function verifyPassword(password: string, hash: string | undefined): Promise<boolean> {
  const [, salt = "", expected] = hash?.split(":") ?? [];
  const actual = await derive(password, salt);
  return expected !== undefined && timingSafeEqual(actual, Buffer.from(expected, "hex"));
}
