import { rateLimit, RequestHandler } from "kwiscale";
import { enqueue } from "kwiscale/jobs";
import { checkMailSettings } from "kwiscale/mail";
import { z } from "zod";
import { Email, namedAccount } from "../auth.js";
import { Db } from "../database.js";
import { SendResetLinkJob } from "../jobs/send-reset-link.js";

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

  async post() {
    const { email } = this.input(Form);
    // Every address gets the same job and the same reply, whether or not it has an account.
    checkMailSettings(this.app);
    await enqueue(this.inject(Db), SendResetLinkJob, { email }, { key: email });

    this.flash("notice", "If that address has an account, a link is on its way to it.");
    this.redirect(this.app.url("signIn"));
  }
}
