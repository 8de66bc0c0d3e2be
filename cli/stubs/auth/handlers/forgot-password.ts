import { randomInt } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { rateLimit, RequestHandler } from "kwiscale";
import { createResetToken, siteOrigin } from "kwiscale/auth";
import { afterCommit } from "kwiscale/database";
import { z } from "zod";
import { Email, findByEmail, namedAccount } from "../auth.js";
import { Db } from "../database.js";
import { checkMailSettings, sendMail } from "../mail.js";

const Form = z.object({ email: Email });

const ByAddress = rateLimit({ name: "reset-address", limit: 20, per: "1h" });
const ByAccount = rateLimit({ name: "reset-account", limit: 5, per: "1h", key: namedAccount });

export class ForgotPasswordHandler extends RequestHandler {
  static middleware = { post: [ByAddress, ByAccount] };
  static schema = { post: { form: Form } };
  static redisplay = true;

  get() {
    this.render("auth/forgot-password");
  }

  post() {
    const { email } = this.input(Form);
    // A missing setting fails here, for every address alike.
    checkMailSettings();
    const origin = siteOrigin(this);

    afterCommit(this.inject(Db), () => this.#sendLink(email, origin));
    this.flash("notice", "If that address has an account, a link is on its way to it.");
    this.redirect(this.app.url("signIn"));
  }

  async #sendLink(email: string, origin: string) {
    // The reply leaves first, so that its timing cannot tell who has an account.
    await setTimeout(randomInt(20, 200));
    const user = await findByEmail(this, email);
    if (!user) return;

    const token = createResetToken(this.app, user, "1h");
    const link = origin + this.app.url("resetPassword", {}, { token });
    await sendMail(this.app, {
      to: user.email,
      subject: "Reset your password",
      text: `If you asked for a new password, open this link within an hour: ${link}`,
    });
  }
}
