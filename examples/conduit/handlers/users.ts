import { and, eq, ne } from "drizzle-orm";
import { RequestHandler } from "kwiscale";
import { z } from "zod";
import { Tokens } from "../auth.js";
import { Database } from "../database.js";
import { hashPassword, verifyPassword } from "../passwords.js";
import { Line, Text } from "../schemas.js";
import { users, type User } from "../tables.js";
import { Api } from "./api.js";

const Account = z.object({
  username: Line,
  email: z.email().max(255),
  password: z.string().min(1, "can't be blank").max(1024),
});
const NewUser = z.object({ user: Account });
const Credentials = z.object({ user: z.object({ email: Line, password: Account.shape.password }) });
const Optional = Text.nullable().transform((text) => text ?? "");
const UserChanges = z.object({
  user: Account.extend({ bio: Optional, image: Optional })
    .partial()
    .refine((changes) => Object.keys(changes).length > 0, "needs at least one field"),
});

// Replies are pruned to this, so the password's hash cannot leave.
const response = z.object({
  user: z.object({
    email: z.string(),
    token: z.string(),
    username: z.string(),
    bio: z.string(),
    image: z.string(),
  }),
});

async function withToken(handler: RequestHandler, user: User) {
  return { user: { ...user, token: await handler.inject(Tokens).sign(user) } };
}

async function refuseTaken(handler: Api, account: { username?: string; email?: string }, ownId = 0) {
  for (const field of ["username", "email"] as const) {
    const value = account[field];
    const isTaken =
      value !== undefined &&
      (await handler.db.$count(users, and(eq(users[field], value), ne(users.id, ownId)))) > 0;
    if (isTaken) handler.error(422, `${field} has already been taken`);
  }
}

export class Register extends Api {
  static schema = { post: { body: NewUser, response } };
  static openapi = { post: { status: 201 } };

  async post() {
    const { password, ...account } = this.input(NewUser).user;
    await refuseTaken(this, account);
    const user = await this.db
      .insert(users)
      .values({ ...account, passwordHash: await hashPassword(password) })
      .returning()
      .get();
    this.status(201);
    return withToken(this, user);
  }
}

/** It only reads, so it takes no transaction. */
export class Login extends RequestHandler {
  static csrf = false;
  static needs = [Database, Tokens];
  static schema = { post: { body: Credentials, response } };

  async post() {
    const { email, password } = this.input(Credentials).user;
    const user = await this.inject(Database).db.select().from(users).where(eq(users.email, email)).get();
    const isRight = await verifyPassword(password, user?.passwordHash);
    return user && isRight ? withToken(this, user) : this.error(401, "email or password is invalid");
  }
}

export class CurrentUser extends Api {
  static schema = { get: { response }, put: { body: UserChanges, response } };

  get() {
    return withToken(this, this.me);
  }

  async put() {
    const { password, ...changes } = this.input(UserChanges).user;
    await refuseTaken(this, changes, this.me.id);
    const passwordHash = password === undefined ? undefined : await hashPassword(password);
    const user = await this.db
      .update(users)
      .set({ ...changes, passwordHash })
      .where(eq(users.id, this.me.id))
      .returning()
      .get();
    return withToken(this, user);
  }
}
