import { rateLimit, RequestHandler } from "kwiscale";
import { createResetToken, siteOrigin } from "kwiscale/auth";
import { z } from "zod";
import { Email, findByEmail, namedAccount } from "../auth.js";
import { checkMailSettings, sendMail } from "../mail.js";
import type { User } from "../tables/users.js";

const Form = z.object({ email: Email });

const ByAddress = rateLimit({ name: "reset-address", limit: 20, per: "1h" });
const ByAccount = rateLimit({ name: "reset-account", limit: 5, per: "1h", key: namedAccount });

export class ForgotPasswordHandler extends RequestHandler {
  static middleware = { post: [ByAddress, ByAccount] };
  static schema = { post: { form: Form } };
  static redisplay = true;

  #origin = "";
  #user: User | undefined;

  get() {
    this.render("auth/forgot-password");
  }

  async post() {
    // A missing setting fails here, for every address alike.
    checkMailSettings();
    this.#origin = siteOrigin(this);
    this.#user = await findByEmail(this, this.input(Form).email);
    this.flash("notice", "If that address has an account, a link is on its way to it.");
    this.redirect(this.app.url("signIn"));
  }

  // This runs after the response, so neither a slow nor a failed mail tells who has an account.
  async destroy() {
    if (!this.#user) return;
    const token = createResetToken(this.app, this.#user, "1h");
    const link = this.#origin + this.app.url("resetPassword", {}, { token });
    await sendMail(this.app, {
      to: this.#user.email,
      subject: "Reset your password",
      text: `If you asked for a new password, open this link within an hour: ${link}`,
    });
  }
}
