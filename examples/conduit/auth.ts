import { randomBytes } from "node:crypto";
import { eq } from "drizzle-orm";
import { jwtVerify, SignJWT } from "jose";
import { Middleware, token, type BaseHandler } from "kwiscale";
import { Database } from "./database.js";
import { secrets, users, type User } from "./tables.js";

/** Who sent the request, if anyone is signed in. */
export const Viewer = token<User | undefined>("viewer");

export class Tokens {
  readonly #key: Uint8Array;

  /** The key is made once and kept in the database, so there is none to set up. */
  static async open({ db }: Database): Promise<Tokens> {
    await db
      .insert(secrets)
      .values({ name: "jwt", value: randomBytes(32).toString("hex") })
      .onConflictDoNothing();
    const secret = await db.select().from(secrets).where(eq(secrets.name, "jwt")).get();
    return new Tokens(Buffer.from(secret!.value, "hex"));
  }

  private constructor(key: Uint8Array) {
    this.#key = key;
  }

  sign(user: User): Promise<string> {
    return new SignJWT()
      .setProtectedHeader({ alg: "HS256" })
      .setSubject(String(user.id))
      .setExpirationTime("7d")
      .sign(this.#key);
  }

  async userId(jwt: string): Promise<number | undefined> {
    const verified = await jwtVerify(jwt, this.#key, { algorithms: ["HS256"] }).catch(() => undefined);
    return verified && Number(verified.payload.sub);
  }
}

export async function findViewer(handler: BaseHandler): Promise<User | undefined> {
  const jwt = /^(?:Token|Bearer) (\S+)$/i.exec(handler.request.headers.authorization ?? "")?.[1];
  const id = jwt === undefined ? undefined : await handler.inject(Tokens).userId(jwt);
  return id === undefined
    ? undefined
    : handler.inject(Database).db.select().from(users).where(eq(users.id, id)).get();
}

export class RequireUser extends Middleware {
  static needs = [Viewer];

  handle() {
    if (this.inject(Viewer)) return;
    this.header("WWW-Authenticate", "Token");
    return 401;
  }
}
