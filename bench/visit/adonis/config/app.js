import { Secret } from "@adonisjs/core/helpers";
import { defineConfig } from "@adonisjs/core/http";

export const appKey = new Secret(process.env.SECRET);

export const http = defineConfig({
  generateRequestId: false,
  allowMethodSpoofing: true,
  useAsyncLocalStorage: false,
  // As the others, so that connections last from one turn to the next.
  keepAliveTimeout: 75_000,
  cookie: { path: "/", maxAge: "2h", httpOnly: true, sameSite: "lax" },
});
