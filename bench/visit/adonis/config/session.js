import { defineConfig, stores } from "@adonisjs/session";

export default defineConfig({
  age: "2h",
  cookie: { path: "/", httpOnly: true, sameSite: "lax" },
  store: "cookie",
  stores: { cookie: stores.cookie() },
});
