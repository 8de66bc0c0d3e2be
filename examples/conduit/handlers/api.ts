import { eq } from "drizzle-orm";
import {
  ErrorHandler,
  Middleware,
  RequestHandler,
  ValidationError,
  type Needs,
  type RouteMiddleware,
} from "kwiscale";
import { Viewer } from "../auth.js";
import { Database, Transaction } from "../database.js";
import { selectArticles } from "../queries.js";
import { articles } from "../tables.js";

class Write extends Middleware {
  static needs = [Transaction];

  handle() {}
}

export class Api extends RequestHandler {
  // A token is sent on purpose, never by the browser alone, so another site has nothing to forge.
  static csrf = false;
  static session = false;
  static needs: Needs = [Database, Viewer];
  static middleware: RouteMiddleware = { post: [Write], put: [Write], delete: [Write] };

  get db() {
    const isRead = this.request.method === "GET" || this.request.method === "HEAD";
    return isRead ? this.inject(Database).db : this.inject(Transaction).db;
  }

  get viewer() {
    return this.inject(Viewer);
  }

  get me() {
    return this.viewer ?? this.error(401);
  }

  async article(slug: string) {
    return (
      (await selectArticles(this.db, this.viewer, eq(articles.slug, slug)).get()) ??
      this.error(404, "There is no such article.")
    );
  }
}

/** RealWorld's form of an error, with the bad fields beside it. */
export class ApiError extends ErrorHandler {
  get() {
    const { error, message } = this.failure;
    if (!(error instanceof ValidationError)) return { errors: { body: [message] } };
    const { place, fields } = error;
    return {
      errors: { body: Object.entries(fields).map(([name, reason]) => `${name || place}: ${reason}`) },
      place,
      fields,
    };
  }
}
