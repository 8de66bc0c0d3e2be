import { defineConfig } from "@adonisjs/auth";
import { sessionGuard, sessionUserProvider } from "@adonisjs/auth/session";

const provider = sessionUserProvider({ model: () => import("../app/user.js") });

export default defineConfig({
  default: "web",
  guards: { web: sessionGuard({ useRememberMeTokens: false, provider }) },
});
