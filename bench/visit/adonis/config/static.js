import { defineConfig } from "@adonisjs/static";

export default defineConfig({ enabled: true, maxAge: "1y", immutable: true });
