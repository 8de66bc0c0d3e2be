import { join } from "node:path";
import cors from "cors";
import type { App } from "kwiscale";
import { findViewer, RequireUser, Tokens, Viewer } from "./auth.js";
import { Database, Transaction } from "./database.js";
import { ApiError } from "./handlers/api.js";
import { Article, Articles, Favorite, Feed, Tags } from "./handlers/articles.js";
import { Comment, Comments } from "./handlers/comments.js";
import { Follow, Profile } from "./handlers/profiles.js";
import { CurrentUser, Login, Register } from "./handlers/users.js";

export default async function setup(app: App) {
  const database = await Database.open(
    process.env.DATABASE?.trim() || join(import.meta.dirname, "conduit.sqlite"),
  );
  app.provide(Database, database, { close: () => database.close() });
  app.provide(Tokens, await Tokens.open(database));
  app.provideFactory(Viewer, findViewer, { needs: [Database, Tokens] });
  app.provideFactory(
    Transaction,
    async (handler) => {
      // SQLite has one writer at a time, and a slow upload must not be it.
      await handler.payload();
      return database.begin();
    },
    { dispose: (transaction, { status, error }) => transaction.end(!error && status < 400) },
  );
  app.setErrorHandler(ApiError);

  const api = app.group("/api", cors());
  api.addRoute("/users", Register);
  api.addRoute("/users/login", Login);
  api.addRoute("/tags", Tags);

  const members = api.group("", RequireUser);
  members.addRoute("/user", CurrentUser);
  members.addRoute("/articles/feed", Feed);
  members.addRoute("/articles/{slug}/favorite", Favorite);
  members.addRoute("/articles/{slug}/comments/{id:int}", Comment);
  members.addRoute("/profiles/{username}/follow", Follow);

  const signedIn = [RequireUser];
  api.addRoute("/profiles/{username}", Profile);
  api.addRoute("/articles", Articles, { middleware: { post: signedIn } });
  api.addRoute("/articles/{slug}", Article, { middleware: { put: signedIn, delete: signedIn } });
  api.addRoute("/articles/{slug}/comments", Comments, { middleware: { post: signedIn } });
}
