import { App, Middleware, RequestHandler } from "../../dist/src/index.js";
import { pageData, routePaths, SECRET, VIEWS } from "../support/fixtures.js";

const workload = process.argv[2];
const app = new App({
  template:
    workload === "page" || workload.startsWith("session")
      ? { dir: VIEWS, escape: process.env.ESCAPE }
      : undefined,
  csp: process.env.CSP,
  session: workload.startsWith("session") ? { secret: SECRET, engine: process.env.ENGINE } : undefined,
});

class Page extends RequestHandler {
  get() {
    this.render("page", pageData(this.getSession("user")));
  }
}

const setups = {
  json: () =>
    app.addRoute(
      "/",
      class extends RequestHandler {
        get() {
          return { hello: "world" };
        }
      },
    ),
  routes() {
    for (const path of routePaths(Number(process.env.ROUTES)))
      app.addRoute(
        path,
        class extends RequestHandler {
          get(id, item) {
            return { id, item };
          }
        },
      );
  },
  echo: () =>
    app.addRoute(
      "/",
      class extends RequestHandler {
        post() {
          return this.jsonPayload();
        }
      },
    ),
  page: () => app.addRoute("/", Page),
  session() {
    app.addRoute("/", Page);
    app.addRoute(
      "/login/:user",
      class extends RequestHandler {
        get(user) {
          this.setSession("user", user);
        }
      },
    );
    app.addRoute(
      "/count",
      class extends RequestHandler {
        get() {
          const count = (this.getSession("count") ?? 0) + 1;
          this.setSession("count", count);
          return { count };
        }
      },
    );
  },
  static: () => app.setStatic(process.env.STATICS, "statics"),
  async validated() {
    const { z } = await import("zod");
    const Body = z.object({
      items: z.array(
        z.object({ id: z.number(), name: z.string(), tags: z.array(z.string()), on: z.boolean() }),
      ),
    });
    class Tag extends Middleware {
      handle() {
        this.header("x-served-by", "bench");
      }
    }
    class Guard extends Middleware {
      handle() {
        if (this.request.headers["x-banned"]) return 403;
      }
    }
    app.addRoute(
      "/",
      class extends RequestHandler {
        static middleware = [Tag, Guard];
        static schema = { post: { body: Body } };
        post() {
          return { count: this.input(Body).items.length };
        }
      },
    );
  },
};

await setups[workload]();
console.log(String((await app.listen("127.0.0.1:0")).port));
