import { rateLimit, RequestHandler } from "kwiscale";
import { hashPassword, returnPath, signIn } from "kwiscale/auth";
import { z } from "zod";
import { Email, homePath, namedAccount, NewPassword } from "../auth.js";
import { Db } from "../database.js";
import { users } from "../tables/users.js";

const Form = z.object({ email: Email, password: NewPassword });

const ByAddress = rateLimit({ name: "sign-up-address", limit: 20, per: "10m" });
const ByAccount = rateLimit({ name: "sign-up-account", limit: 10, per: "10m", key: namedAccount });

export class SignUpHandler extends RequestHandler {
  static middleware = { post: [ByAddress, ByAccount] };
  static schema = { post: { form: Form } };
  static redisplay = true;

  get() {
    this.render("auth/sign-up", { next: returnPath(this) });
  }

  async post() {
    const { email, password } = this.input(Form);
    const passwordHash = await hashPassword(password);
    const [user] = await this.inject(Db)
      .insert(users)
      .values({ email, passwordHash })
      .onConflictDoNothing()
      .returning();
    if (!user) this.reject({ email: "This address already has an account." });

    signIn(this, user);
    this.flash("success", "Welcome! Your account is ready.");
    this.redirect(returnPath(this) ?? homePath(this));
  }
}
