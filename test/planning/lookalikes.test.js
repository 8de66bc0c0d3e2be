import { App, RequestHandler } from "kwiscale";
import { expect, test } from "vitest";
import { z } from "zod";
import { serve, status } from "../support/app.js";

class Page extends RequestHandler {
  get() {
    return "a";
  }
}
const refuse = (_request, response) => response.writeHead(403).end();

const callPrepare = (handler) => handler.prepare();

test.each([
  [
    "a method that an outside helper calls, whatever its text says",
    class extends Page {
      prepare() {
        /* see issue 401 */
        return this.query.has("no") ? 403 : undefined;
      }
      get() {
        return callPrepare(this) ?? "a";
      }
    },
  ],
  [
    "a set-up that logs errors",
    class extends Page {
      static init(store) {
        store.open().catch((error) => console.error(error));
      }
    },
  ],
  [
    "a number that is no status",
    class extends Page {
      static initialize() {
        this.cache = { max: 400 };
      }
    },
  ],
  [
    "a word that is near init",
    class extends Page {
      unit() {
        this.error(404);
      }
    },
  ],
  [
    "functions of three parameters",
    class extends Page {
      static filters = { between: (value, low, high) => value > low && value < high };
      static use(a, b, c) {
        return a + b + c;
      }
    },
  ],
  [
    "schemas taken from the class by name",
    class Search extends Page {
      static schemas = { query: z.object({}) };
      get() {
        const { schemas } = Search;
        return schemas.query.parse({});
      }
    },
  ],
])("what only looks like protection is left alone: %s", async (_name, Handler) => {
  const { client } = await serve({ "/": Handler });
  expect(await status(client.get("/"))).toBe(200);
});

test.each([
  [
    "wrapped middleware",
    class extends Page {
      static middlewares = [(...args) => refuse(...args)];
    },
  ],
  [
    "middleware without next",
    class extends Page {
      static middlewares = [refuse];
    },
  ],
])("the start fails for %s that would be ignored", async (_name, Handler) => {
  const app = new App();
  app.addRoute("/", Handler);
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow("would have no effect");
});

test("a field's middleware is not excused by running for another verb", async () => {
  const { client, log } = await serve({
    "/": class extends Page {
      static middleware = { post: [refuse] };
      middleware = [refuse];
      post() {}
    },
  });
  expect(await status(client.get("/"))).toBe(500);
  expect(log.take()).toContain(".middleware would have no effect");
});
