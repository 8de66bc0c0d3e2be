import { relative } from "node:path";
import { defineConfig } from "@adonisjs/core/app";

export default defineConfig({
  providers: [
    () => import("@adonisjs/core/providers/app_provider"),
    () => import("@adonisjs/core/providers/hash_provider"),
    () => import("@adonisjs/core/providers/vinejs_provider"),
    () => import("@adonisjs/core/providers/edge_provider"),
    () => import("@adonisjs/session/session_provider"),
    () => import("@adonisjs/shield/shield_provider"),
    () => import("@adonisjs/static/static_provider"),
    () => import("@adonisjs/lucid/database_provider"),
    () => import("@adonisjs/auth/auth_provider"),
  ],
  preloads: [() => import("./start/kernel.js"), () => import("./start/routes.js")],
  directories: { public: relative(import.meta.dirname, process.env.STATICS) },
});
