import { and, eq } from "drizzle-orm";
import { rateLimit, token, type App, type BaseHandler } from "kwiscale";
import { currentAccount, provideAccounts } from "kwiscale/auth";
import { z } from "zod";
import { Db } from "./database.js";
import { users, type User } from "./tables/users.js";

declare module "kwiscale" {
  interface SharedData {
    user: Pick<User, "id" | "email"> | undefined;
  }
}

/** After the middleware RequireUser, `this.inject(CurrentUser)` gives the visitor. */
export const CurrentUser = token<User>("CurrentUser");

export const Email = z
  .string()
  .trim()
  .toLowerCase()
  .max(254, "This address is too long.")
  .regex(z.regexes.html5Email, "Enter an email address.");

export const NewPassword = z.string().min(8, "Use 8 characters or more.").max(200, "Use 200 or fewer.");

/** A rate limit's key: the account that a form names, whether or not it exists. */
export async function namedAccount(handler: BaseHandler) {
  return Email.safeParse(await handler.postValue("email")).data;
}

/** Counts wrong passwords by account. A reset clears the count, so that the new password works at once. */
export const SignInLimit = rateLimit({ name: "sign-in-account", limit: 10, per: "10m", key: namedAccount });

/** Where a form leads when there is no page to go back to. */
export function homePath({ app }: BaseHandler) {
  return `${app.config.basePath}/`;
}

export async function findByEmail(
  from: Pick<BaseHandler, "inject">,
  email: string,
): Promise<User | undefined> {
  const [user] = await from.inject(Db).select().from(users).where(eq(users.email, email));
  return user;
}

/** Gives undefined if another request changed the hash first, so a reset link cannot be used twice at once. */
export async function replaceHash(
  handler: BaseHandler,
  user: User,
  passwordHash: string,
): Promise<User | undefined> {
  const isUnchanged = and(eq(users.id, user.id), eq(users.passwordHash, user.passwordHash));
  const [changed] = await handler
    .inject(Db)
    .update(users)
    .set({ passwordHash })
    .where(isUnchanged)
    .returning();
  return changed;
}

export default function setup(app: App) {
  provideAccounts(app, CurrentUser, {
    async find(id, handler) {
      const [user] = await handler.inject(Db).select().from(users).where(eq(users.id, id));
      return user;
    },
  });

  // Templates read this as it.user, so the hash stays out of it.
  app.share(async (handler) => {
    const user = await currentAccount(handler, CurrentUser);
    return { user: user && { id: user.id, email: user.email } };
  });
}
