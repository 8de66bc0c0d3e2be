import { rateLimit, RequestHandler } from "kwiscale";
import { returnPath, signIn, signOut, upgradeHash, verifyPassword } from "kwiscale/auth";
import { z } from "zod";
import { Email, findByEmail, homePath, replaceHash, SignInLimit } from "../auth.js";

const Form = z.object({ email: Email, password: z.string() });

const ByAddress = rateLimit({ name: "sign-in-address", limit: 20, per: "10m" });

export class SignInHandler extends RequestHandler {
  static middleware = { post: [ByAddress, SignInLimit] };
  static schema = { post: { form: Form } };
  static redisplay = true;

  get() {
    this.render("auth/sign-in", { next: returnPath(this) });
  }

  async post() {
    const { email, password } = this.input(Form);
    const user = await findByEmail(this, email);
    // This runs without a user too, so the time taken does not tell who has an account.
    const isRight = await verifyPassword(password, user?.passwordHash);
    if (!user || !isRight) this.reject({ password: "The email address or the password is wrong." });

    await ByAddress.refund(this);
    await SignInLimit.reset(this);
    const stronger = await upgradeHash(password, user.passwordHash);
    if (stronger) await replaceHash(this, user, stronger);

    signIn(this, user);
    this.redirect(returnPath(this) ?? homePath(this));
  }
}

export class SignOutHandler extends RequestHandler {
  post() {
    signOut(this);
    this.flash("notice", "You are signed out.");
    this.redirect(homePath(this));
  }
}
