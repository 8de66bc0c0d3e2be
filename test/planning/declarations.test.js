import { App, ErrorHandler, Middleware, RequestHandler, token, WebSocketHandler } from "kwiscale";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { serve, status } from "../support/app.js";

class Deny extends Middleware {
  handle() {
    return 403;
  }
}
class Page extends RequestHandler {
  get() {
    return { name: "a", password: "b" };
  }
}
const connect = (_request, _response, next) => next(Object.assign(new Error("No"), { status: 403 }));
const schema = { get: { response: z.object({ name: z.string() }) } };
const behind = (Guard) =>
  class extends Page {
    static middleware = [Guard];
  };

test.each([
  [
    "middlewares",
    class extends Page {
      static middlewares = [Deny];
    },
  ],
  [
    "midleware",
    class extends Page {
      static midleware = { get: [connect] };
    },
  ],
  [
    "Middleware",
    class extends Page {
      static Middleware = Deny;
    },
  ],
  [
    "guards",
    class extends Page {
      static guards = [Deny];
    },
  ],
  [
    "middleware",
    class extends Page {
      get middleware() {
        return [Deny];
      }
    },
  ],
  [
    "middleware",
    class extends Page {
      middleware() {
        return [Deny];
      }
    },
  ],
  [
    "must be a list",
    class extends Page {
      static middleware = new Set([Deny]);
    },
  ],
  [
    "schemas",
    class extends Page {
      static schemas = schema;
    },
  ],
  [
    "schema",
    class extends Page {
      static schema = () => ({ get: schema.get });
    },
  ],
  [
    "plain object",
    class extends Page {
      static schema = Promise.resolve(schema);
    },
  ],
  [
    "limit",
    class extends Page {
      static limit = { body: "1kb" };
    },
  ],
  [
    "limits",
    behind(
      class extends Middleware {
        static limits = { body: 10 };
        handle() {}
      },
    ),
  ],
])("the start fails for protection that would be ignored, and names %s", async (words, Handler) => {
  const app = new App();
  app.addRoute("/", Handler);
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow(words);
});

test.each([
  [
    "Init()",
    class extends Page {
      Init() {
        return 403;
      }
    },
  ],
  [
    "inti()",
    class extends Page {
      inti() {
        this.redirect("/sign-in");
      }
    },
  ],
  [
    "handle()",
    class extends Page {
      handle() {
        return 401;
      }
    },
  ],
  [
    "without `static`",
    class extends Page {
      static init() {
        return 403;
      }
    },
  ],
  [
    "onInit()",
    class extends WebSocketHandler {
      onInit() {
        this.error(403);
      }
    },
  ],
])("the start warns of a guard that would never run, and names %s", async (words, Handler) => {
  const { log } = await serve({ "/": Handler });
  expect(log.take().split("\n")).toEqual([expect.stringContaining(words)]);
});

test.each([
  class extends Page {
    static guards() {
      return [Deny];
    }
  },
  class extends Page {
    static middlewares = function () {
      return [Deny];
    };
  },
  class extends Page {
    static schema() {
      return { get: schema.get };
    }
  },
])("the start fails for a function that returns a declaration: %#", async (Handler) => {
  await expect(new App({ routes: { "/": Handler } }).listen("127.0.0.1:0")).rejects.toThrow(
    "would have no effect",
  );
});

test("a function that does more than return a declaration is not run, and stops nothing", async () => {
  const work = vi.fn();
  const { client } = await serve({
    "/": class extends Page {
      static schemas = () => work();
      middleware() {
        return "text";
      }
    },
  });
  expect([await status(client.get("/")), work.mock.calls]).toEqual([200, []]);
});

test("a plain function under another framework's word is a warning", async () => {
  const { log } = await serve({
    "/": class extends Page {
      static before = [connect];
    },
  });
  expect(log.take()).toContain("static middleware");
});

test("a schema in a field fails the request, also when it names no place", async () => {
  const { client, log } = await serve({
    "/": class extends Page {
      schema = { get: z.object({}) };
    },
  });
  expect([await status(client.get("/")), log.take()]).toEqual([
    500,
    expect.stringContaining("static schema"),
  ]);
});

test("an error handler's middleware would not run", async () => {
  const app = new App();
  app.setErrorHandler(
    class extends ErrorHandler {
      static middleware = [Deny];
    },
  );
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow("has no `static middleware`");
});

test.each([
  [
    "middleware",
    class extends Page {
      middleware = [Deny];
    },
  ],
  [
    "middlewares",
    class extends Page {
      middlewares = { get: [connect] };
    },
  ],
  [
    "schema",
    class extends Page {
      schema = schema;
    },
  ],
  [
    "limits",
    class extends Page {
      limits = { upload: "1mb" };
    },
  ],
  [
    "csrf",
    class extends Page {
      static csrf = false;
      csrf = true;
    },
  ],
  [
    "middleware",
    behind(
      class extends Middleware {
        middleware = [Deny];
        handle() {}
      },
    ),
  ],
  [
    "init()",
    behind(
      class extends Middleware {
        init = () => 403;
        handle() {}
      },
    ),
  ],
])("every request fails for a field that was meant to protect: %s", async (name, Handler) => {
  const { client, log } = await serve({ "/": Handler });
  expect([await status(client.get("/")), await status(client.get("/"))]).toEqual([500, 500]);
  expect(log.take()).toContain(`.${name} would`);
});

test("an onMessage field cannot go around a message schema", async () => {
  const { client, log } = await serve({
    "/": class extends WebSocketHandler {
      static schema = { message: z.string() };
      onMessage = () => {};
    },
  });
  await expect(client.socket("/")).rejects.toMatchObject({ status: 500 });
  expect(log.take()).toContain("go around");
});

test.each([
  [
    "csrf would have no effect",
    class extends Page {
      csrf = false;
    },
  ],
  [
    "needs would have no effect",
    class extends Page {
      needs = [token("a")];
    },
  ],
  [
    "sessions would have no effect",
    class extends Page {
      static sessions = false;
    },
  ],
  [
    "Put its code in destroy()",
    class extends Page {
      destory() {}
    },
  ],
  [
    "POST is not answered",
    class extends Page {
      post = () => "a";
    },
  ],
])("what protects nothing is logged once: %s", async (words, Handler) => {
  const { client, log } = await serve({ "/": Handler });
  expect([await status(client.get("/")), await status(client.get("/"))]).toEqual([200, 200]);
  expect(log.take().split("\n")).toEqual([expect.stringContaining(words)]);
});

test("a class whose only verb is a field is logged at the start", async () => {
  const { log } = await serve({
    "/": class extends RequestHandler {
      get = () => "a";
    },
  });
  expect(log.take()).toContain("GET is not answered");
});

test.each([
  [
    "other values",
    200,
    class extends Page {
      middleware = ["a"];
      schema = "public";
      limits = { page: 10 };
      session = null;
      static schemas = { user: z.string() };
    },
  ],
  [
    "a schema that the class uses itself",
    200,
    class extends Page {
      schema = schema;
      get() {
        return this.schema.get.response.parse(super.get());
      }
    },
  ],
  [
    "a list that is declared too",
    403,
    class extends Page {
      static guards = [Deny];
      static middleware = [...this.guards];
    },
  ],
  [
    "a helper that init() calls",
    403,
    class extends Page {
      init() {
        return this.handle();
      }
      handle() {
        return 403;
      }
    },
  ],
  [
    "a static init() that sets the class up",
    200,
    class extends Page {
      static init(store) {
        this.store = store;
      }
    },
  ],
  [
    "init as a field",
    403,
    class extends Page {
      init = () => 403;
    },
  ],
  [
    "a field that overrides a verb",
    200,
    class extends Page {
      get = () => "a";
    },
  ],
])("a program that works is left alone: %s", async (_name, expected, Handler) => {
  const { client } = await serve({ "/": Handler });
  expect(await status(client.get("/"))).toBe(expected);
});
