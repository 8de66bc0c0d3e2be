import { token, type BaseHandler } from "../../index.js";
import { accountId, currentAccount, hasAccounts, type Account } from "../auth/index.js";

const ANY_ACCOUNT = token<Account>("account");

/** The visitor's account id, once it is sure that the sign-in still holds. */
export async function visitorOf(handler: BaseHandler): Promise<number | null> {
  return hasAccounts(handler.app) ? ((await currentAccount(handler, ANY_ACCOUNT))?.id ?? null) : null;
}

/** A row without an owner is everyone's until the app has accounts, and then nobody's. */
export function isOwnedBy(handler: BaseHandler, ownerId: unknown): boolean {
  if (!hasAccounts(handler.app)) return ownerId === null;
  return ownerId !== null && ownerId === accountId(handler);
}
