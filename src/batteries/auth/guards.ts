import { Middleware } from "../../index.js";
import { checkSession, hasAccounts, missingAccounts } from "./accounts.js";
import { askedPage } from "./return-path.js";

/** Sends a visitor who is not signed in to the route named "signIn". A socket or a JSON client gets a 401. */
export class RequireUser extends Middleware {
  handle(): void | Promise<void> {
    if (!hasAccounts(this.app)) throw missingAccounts();
    return checkSession(this).then((account) => {
      // Back must not show the page after signing out.
      if (account) this.header("cache-control", "no-store");
      else this.#refuse();
    });
  }

  #refuse(): void {
    const { upgrade, accept = "" } = this.request.headers;
    const wantsData = /json|event-stream/.test(accept) && !accept.includes("text/html");
    if (upgrade?.toLowerCase() === "websocket" || wantsData) this.error(401, "Sign in first.");
    this.redirect(this.app.url("signIn", {}, { next: askedPage(this) }));
  }
}

/** `RequireUser` if the app has accounts. If it has none, everyone passes. */
export class RequireAuthor extends RequireUser {
  override handle(): void | Promise<void> {
    if (hasAccounts(this.app)) return super.handle();
  }
}

/** Lets everyone pass, but signs out a session that no longer holds, so that `accountId` can be trusted. */
export class OptionalUser extends Middleware {
  async handle(): Promise<void> {
    if (hasAccounts(this.app)) await checkSession(this);
  }
}
