import { RequestHandler } from "kwiscale";
import { accountToReset, endSessions, hashPassword, signIn } from "kwiscale/auth";
import { z } from "zod";
import { CurrentUser, homePath, NewPassword, replaceHash, SignInLimit } from "../auth.js";

const Form = z.object({ password: NewPassword });

export class ResetPasswordHandler extends RequestHandler {
  static schema = { post: { form: Form } };
  static redisplay = true;

  init() {
    // The token is in this page's URL, which must reach no other page and no cache.
    this.header("referrer-policy", "strict-origin");
    this.header("cache-control", "no-store");
  }

  async get() {
    const user = await this.#findUser();
    if (!user) return this.#refuse();
    this.render("auth/reset-password", { email: user.email });
  }

  async post() {
    const { password } = this.input(Form);
    const user = await this.#findUser();
    const changed = user && (await replaceHash(this, user, await hashPassword(password)));
    if (!changed) return this.#refuse();

    await SignInLimit.reset(this, changed.email);
    await endSessions(this, changed);
    signIn(this, changed);
    this.flash("success", "Your password is changed, and your other browsers are signed out.");
    this.redirect(homePath(this));
  }

  #findUser() {
    return accountToReset(this, CurrentUser, this.query.get("token"));
  }

  #refuse() {
    this.status(400);
    this.render("auth/link-expired");
  }
}
