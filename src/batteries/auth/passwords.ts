import { hash, randomBytes, scrypt, timingSafeEqual } from "node:crypto";

/** scrypt's parameters, with N as its logarithm. */
interface Cost {
  ln: number;
  r: number;
  p: number;
}

/** One of OWASP's equivalent settings. It takes 32 MiB, so four at once fit a small server. */
const COST: Cost = { ln: 15, r: 8, p: 3 };
const MOST_MEMORY = 2 ** 29;
/** The PHC string format: a hash names its own algorithm and cost, so both can change. */
const FORMAT = /^\$scrypt\$ln=(\d\d?),r=(\d\d?),p=(\d\d?)\$([A-Za-z\d+/]{22})\$([A-Za-z\d+/]{43})$/;

/** A salted hash to store in place of the password. */
export function hashPassword(password: string): Promise<string> {
  return hashWith(password, randomBytes(16));
}

/** Give `undefined` for an account that does not exist: the answer is false, and takes as long. */
export async function verifyPassword(password: string, passwordHash: string | undefined): Promise<boolean> {
  if (passwordHash === undefined) return hashPassword(password).then(() => false);
  const { cost, salt, key } = parse(passwordHash);
  return timingSafeEqual(await derive(password, salt, cost), key);
}

/**
 * For a password that has just been verified: a stronger hash to store, or undefined if this one is up to date.
 * It keeps the salt, so nobody is signed out.
 */
export async function upgradeHash(password: string, passwordHash: string): Promise<string | undefined> {
  const { cost, salt } = parse(passwordHash);
  return workOf(cost) < workOf(COST) ? hashWith(password, salt) : undefined;
}

/** Changes whenever a password is set, and is of no help in guessing it. */
export function stampOf(passwordHash: string): string {
  return hash("sha256", FORMAT.exec(passwordHash)?.[4] ?? passwordHash, "base64url").slice(0, 22);
}

async function hashWith(password: string, salt: Buffer): Promise<string> {
  const key = await derive(password, salt, COST);
  return `$scrypt$ln=${COST.ln},r=${COST.r},p=${COST.p}$${unpadded(salt)}$${unpadded(key)}`;
}

function derive(password: string, salt: Buffer, { ln, r, p }: Cost): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    // Keyboards differ in how they compose the same letter.
    scrypt(password.normalize("NFKC"), salt, 32, { N: 2 ** ln, r, p, maxmem: MOST_MEMORY }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

function parse(passwordHash: string): { cost: Cost; salt: Buffer; key: Buffer } {
  const [, ln, r, p, salt, key] = FORMAT.exec(passwordHash) ?? [];
  if (!salt || !key) throw new TypeError("The stored password hash is not one that hashPassword() made.");
  return {
    cost: { ln: Number(ln), r: Number(r), p: Number(p) },
    salt: Buffer.from(salt, "base64"),
    key: Buffer.from(key, "base64"),
  };
}

function workOf({ ln, r, p }: Cost): number {
  return 2 ** ln * r * p;
}

function unpadded(bytes: Buffer): string {
  return bytes.toString("base64").replaceAll("=", "");
}
