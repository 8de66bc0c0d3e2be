import { Additions } from "../codegen/additions.js";
import type { Options } from "../project.js";

const CREATE_USERS = `create table users (
  id integer primary key autoincrement,
  email text not null unique collate nocase,
  password_hash text not null
);
`;

export default function newAuth(options: Options): void {
  const additions = new Additions(options);
  additions.addRoute("/sign-up", { handler: "SignUpHandler", alias: "signUp" });
  additions.addRoute("/sign-in", { handler: "SignInHandler", alias: "signIn" });
  additions.addRoute("/sign-out", { handler: "SignOutHandler", alias: "signOut" });
  additions.addRoute("/change-password", { handler: "ChangePasswordHandler", alias: "changePassword" });
  additions.addRoute("/forgot-password", { handler: "ForgotPasswordHandler", alias: "forgotPassword" });
  additions.addRoute("/reset-password", { handler: "ResetPasswordHandler", alias: "resetPassword" });
  additions.addDatabase();
  additions.addMigration("create_users", CREATE_USERS);
  additions.copy("auth");
  additions.addSetup("auth.ts");
  additions.addDependencies("nodemailer", "zod");
  additions.addToNav('<%~ include("/partials/account") %>');
  additions.apply();
}
