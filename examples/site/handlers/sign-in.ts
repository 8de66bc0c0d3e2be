import { Middleware, rateLimit, RequestHandler } from "kwiscale";
import { z } from "zod";
import { Nickname } from "../models.js";

const SignInForm = z.object({ name: Nickname });

export class SignIn extends RequestHandler {
  static schema = { post: { form: SignInForm } };
  static middleware = { post: [rateLimit({ limit: 10, per: "1m" })] };
  static redisplay = true;

  get() {
    this.render("sign-in");
  }

  post() {
    const { name } = this.input(SignInForm);
    this.regenerateSession();
    this.setSession("member", { id: crypto.randomUUID(), name, bio: "" });
    this.flash("success", `Welcome, ${name}.`);
    this.redirect(this.app.url("home"));
  }
}

export class SignOut extends RequestHandler {
  post() {
    this.cleanSession();
    this.flash("success", "You are signed out.");
    this.redirect(this.app.url("home"));
  }
}

export class RequireMember extends Middleware {
  handle() {
    if (this.getSession("member")) return;
    this.flash("notice", "Choose a nickname first.");
    this.redirect(this.app.url("signIn"));
  }
}
