import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import type { App, BaseHandler, Token } from "../../index.js";
import { lazy } from "../../support/lazy.js";
import { lifetime } from "../../support/readers.js";
import { findAccount, type Account } from "./accounts.js";
import { stampOf } from "./passwords.js";

/** The version, the account's id, when it expires, and a signature. */
const FORMAT = /^r1\.(\d{1,15})\.(\d{1,15})\.([\w-]{43})$/;

/** For development, where sessions may have no secret. */
const randomSecret = lazy(() => randomBytes(32).toString("base64url"));

/** Nothing is stored. The token holds until it expires, or the account's password or email changes. */
export function createResetToken(app: App, account: Account, ttl: number | string = "1h"): string {
  const expires = Date.now() + Math.round(lifetime.read(ttl, ["createResetToken(): ttl"], { dir: "" }));
  return `r1.${account.id}.${expires}.${sign(secretsOf(app)[0]!, account, expires)}`;
}

/** The account that a token was made for, if the token still holds. The key gives it its type. */
export async function accountToReset<T extends Account>(
  handler: BaseHandler,
  _key: Token<T>,
  token: string | null | undefined,
): Promise<T | undefined> {
  const [, id, expires, signature] = FORMAT.exec(token ?? "") ?? [];
  if (!signature || Number(expires) <= Date.now()) return undefined;
  const account = await findAccount(handler, Number(id));
  if (!account) return undefined;
  const isSigned = secretsOf(handler.app).some((secret) =>
    timingSafeEqual(Buffer.from(sign(secret, account, Number(expires))), Buffer.from(signature)),
  );
  return isSigned ? (account as T) : undefined;
}

function sign(secret: string, { id, email, passwordHash }: Account, expires: number): string {
  return createHmac("sha256", secret)
    .update(JSON.stringify(["kwiscale reset r1", id, email ?? null, stampOf(passwordHash), expires]))
    .digest("base64url");
}

function secretsOf({ config }: App): readonly string[] {
  return config.session.secret.length > 0 ? config.session.secret : [randomSecret()];
}
