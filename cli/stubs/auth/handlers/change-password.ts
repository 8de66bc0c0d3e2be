import { rateLimit, RequestHandler } from "kwiscale";
import { accountId, endSessions, hashPassword, RequireUser, signIn, verifyPassword } from "kwiscale/auth";
import { z } from "zod";
import { CurrentUser, homePath, NewPassword, replaceHash } from "../auth.js";

const Form = z.object({ currentPassword: z.string(), password: NewPassword });

const ByAccount = rateLimit({ name: "change-password", limit: 10, per: "10m", key: accountId });

export class ChangePasswordHandler extends RequestHandler {
  static middleware = { get: [RequireUser], post: [RequireUser, ByAccount] };
  static schema = { post: { form: Form } };
  static redisplay = true;

  get() {
    this.render("auth/change-password", { email: this.inject(CurrentUser).email });
  }

  async post() {
    const { currentPassword, password } = this.input(Form);
    const user = this.inject(CurrentUser);
    const isRight = await verifyPassword(currentPassword, user.passwordHash);
    const changed = isRight && (await replaceHash(this, user, await hashPassword(password)));
    if (!changed) this.reject({ currentPassword: "This is not your current password." });

    await endSessions(this, changed);
    signIn(this, changed);
    this.flash("success", "Your password is changed, and your other browsers are signed out.");
    this.redirect(homePath(this));
  }
}
