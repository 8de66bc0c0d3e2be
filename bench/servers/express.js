import express from "express";
import { pageData, routePaths, VIEWS } from "../support/fixtures.js";

const app = express().disable("x-powered-by").disable("etag");

const setups = {
  json: () => app.get("/", (_request, response) => response.json({ hello: "world" })),
  routes() {
    for (const path of routePaths(Number(process.env.ROUTES)))
      app.get(path, ({ params: { id, item } }, response) => response.json({ id, item }));
  },
  echo: () => app.post("/", express.json(), (request, response) => response.json(request.body)),
  async page() {
    const eta = new (await import("eta")).Eta({ views: VIEWS, cache: true });
    app.get("/", (_request, response) => response.send(eta.render("page", pageData())));
  },
  static: () => app.use("/statics", express.static(process.env.STATICS)),
};

await setups[process.argv[2]]();
const server = app.listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
