import { Elysia } from "elysia";
import { pageData, VIEWS } from "../support/fixtures.js";

const app = new Elysia();

const setups = {
  // Given a value and not a function, Elysia would make the reply once, at the start.
  json: () => void app.get("/", () => ({ hello: "world" })),
  echo: () => void app.post("/", ({ body }) => body),
  async page() {
    const eta = new (await import("eta")).Eta({ views: VIEWS, cache: true });
    app.get("/", ({ set }) => {
      set.headers["content-type"] = "text/html; charset=utf-8";
      return eta.render("page", pageData());
    });
  },
};

await setups[process.argv[2]]();
app.listen({ hostname: "127.0.0.1", port: 0 }, ({ port }) => console.log(String(port)));
