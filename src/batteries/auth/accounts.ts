import type { IncomingMessage } from "node:http";
import { ConfigError, type App, type BaseHandler, type Token } from "../../index.js";
import { requestOf, sessionOf } from "../../plugin/index.js";
import { stampOf } from "./passwords.js";
import { closeSockets, noteSocket } from "./sockets.js";

/** What the package needs of your own row. */
export interface Account {
  id: number;
  email?: string;
  passwordHash: string;
}

export interface AccountOptions<T extends Account> {
  find: (id: number, handler: BaseHandler) => T | undefined | Promise<T | undefined>;
}

/** What a session holds. The stamp changes with the password, which ends the session. */
interface Claim {
  id: number;
  stamp: string;
}

const SESSION_KEY = "kwiscale:account";

const finders = new WeakMap<App, AccountOptions<Account>["find"]>();
/** Each request's account, once it has been looked for. */
const checked = new WeakMap<IncomingMessage, Account | undefined>();

/** Says how to find an account. After `RequireUser`, `this.inject(key)` gives the visitor's. */
export function provideAccounts<T extends Account>(
  app: App,
  key: Token<T>,
  { find }: AccountOptions<NoInfer<T>>,
): void {
  if (finders.has(app)) throw new ConfigError("provideAccounts() was called twice for one app.");
  finders.set(app, find);
  app.provideFactory(key, (handler) => {
    const account = checked.get(handler.request);
    if (account) return account as T;
    throw new Error(`${key.name} was injected with nobody signed in. List RequireUser as middleware first.`);
  });
}

/** Whether `provideAccounts` has been called for this app. */
export function hasAccounts(app: App): boolean {
  return finders.has(app);
}

export async function findAccount(handler: BaseHandler, id: number): Promise<Account | undefined> {
  const find = finders.get(handler.app);
  if (!find) throw missingAccounts();
  return find(id, handler);
}

export function missingAccounts(): ConfigError {
  return new ConfigError("This app has no accounts. Run `kwiscale new auth`, or call provideAccounts().");
}

/** The visitor's account, on a page that anyone may see. The key gives it its type. */
export function currentAccount<T extends Account>(
  handler: BaseHandler,
  _key: Token<T>,
): Promise<T | undefined> {
  return checkSession(handler) as Promise<T | undefined>;
}

/** The id in the session, or null. Only a guard or `OptionalUser` makes sure that the sign-in still holds. */
export function accountId(handler: BaseHandler): number | null {
  const { request } = handler;
  return (checked.has(request) ? checked.get(request) : claimOf(handler))?.id ?? null;
}

/** Gives the session a new id, and ties it to the account's present password. */
export function signIn(handler: BaseHandler, account: Account): void {
  const previous = claimOf(handler);
  if (previous) {
    // The old session may have been revoked, so it is replaced. One account's data must not pass to another.
    const keys = previous.id === account.id ? sessionOf(handler).keys() : [];
    const kept = keys.map((key) => [key, handler.getSession(key)] as const);
    handler.cleanSession();
    for (const [key, value] of kept) handler.setSession(key, value);
  }
  handler.regenerateSession(account.id);
  handler.setSession(SESSION_KEY, { id: account.id, stamp: stampOf(account.passwordHash) } satisfies Claim);
  checked.set(handler.request, account);
}

export function signOut(handler: BaseHandler): void {
  handler.cleanSession();
  checked.set(handler.request, undefined);
}

/**
 * Call it when a password has changed, and then `signIn` with the new row. The change itself makes the old
 * sessions worthless; this closes their sockets, and deletes them if the engine can.
 */
export async function endSessions(handler: BaseHandler, { id }: Account): Promise<void> {
  const { app } = handler;
  closeSockets(app, id);
  if (app.sessions.canRevoke) await app.sessions.revoke(id);
}

export async function checkSession(handler: BaseHandler): Promise<Account | undefined> {
  const { request } = handler;
  const claim = claimOf(handler);
  if (checked.has(request) || !claim) return checked.get(request);
  const account = await findAccount(handler, claim.id);
  const holds = account && stampOf(account.passwordHash) === claim.stamp;
  // Not a sign-out: this browser may be the one that changed the password, and have a newer session by now.
  if (!holds && !requestOf(handler).hasReplied) sessionOf(handler).expire();
  checked.set(request, holds ? account : undefined);
  return checked.get(request);
}

function claimOf(handler: BaseHandler): Claim | undefined {
  const claim = handler.getSession(SESSION_KEY) as Claim | undefined;
  if (claim) noteSocket(handler, claim.id);
  return claim;
}
