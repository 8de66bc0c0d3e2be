import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { pageData, routePaths, SECRET, VIEWS } from "../support/fixtures.js";

const app = new Hono();
const loadEta = async () => new (await import("eta")).Eta({ views: VIEWS, cache: true });

const setups = {
  json: () => app.get("/", (c) => c.json({ hello: "world" })),
  routes() {
    for (const path of routePaths(Number(process.env.ROUTES)))
      app.get(path, (c) => c.json({ id: c.req.param("id"), item: c.req.param("item") }));
  },
  echo: () => app.post("/", async (c) => c.json(await c.req.json())),
  async page() {
    const eta = await loadEta();
    app.get("/", (c) => c.html(eta.render("page", pageData())));
  },
  async session() {
    const [eta, { sealData, unsealData }, { getCookie, setCookie }] = await Promise.all([
      loadEta(),
      import("iron-session"),
      import("hono/cookie"),
    ]);
    const options = { password: SECRET };
    const open = (c) => unsealData(getCookie(c, "session"), options);
    const save = async (c, data) =>
      setCookie(c, "session", await sealData(data, options), { httpOnly: true, sameSite: "Lax" });
    app.get("/", async (c) => c.html(eta.render("page", pageData((await open(c)).user))));
    app.get("/login/:user", async (c) => {
      await save(c, { user: c.req.param("user") });
      return c.body(null);
    });
    app.get("/count", async (c) => {
      const session = await open(c);
      const count = (session.count ?? 0) + 1;
      await save(c, { ...session, count });
      return c.json({ count });
    });
  },
  async static() {
    const { serveStatic } = await import("@hono/node-server/serve-static");
    app.use(
      "/statics/*",
      serveStatic({ root: process.env.STATICS, rewriteRequestPath: (path) => path.slice("/statics".length) }),
    );
  },
};

await setups[process.argv[2]]();
serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => console.log(String(port)));
