import { serve } from "@hono/node-server";
import { serveStatic } from "@hono/node-server/serve-static";
import { Eta } from "eta";
import { Hono } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import { sealData, unsealData } from "iron-session";
import { pageData, routePaths, SECRET, VIEWS } from "../support/fixtures.js";

const app = new Hono();
const eta = new Eta({ views: VIEWS, cache: true });
const options = { password: SECRET };

app.use("/statics/*", serveStatic({ root: import.meta.dirname }));
app.get("/", async (c) => {
  const { user } = await unsealData(getCookie(c, "session"), options);
  return c.html(eta.render("page", pageData(user)));
});
app.get("/login/:user", async (c) => {
  const seal = await sealData({ user: c.req.param("user") }, options);
  setCookie(c, "session", seal, { httpOnly: true, sameSite: "Lax" });
  return c.body(null);
});
for (const path of routePaths(200))
  app.get(path, (c) => c.json({ id: c.req.param("id"), item: c.req.param("item") }));

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => console.log(String(port)));
