import router from "@adonisjs/core/services/router";
import server from "@adonisjs/core/services/server";
import edge from "edge.js";
import { helpers } from "../../shared.js";

for (const [name, helper] of Object.entries(helpers)) edge.global(name, helper);

server.errorHandler(() => import("../app/exception-handler.js"));
server.use([() => import("@adonisjs/static/static_middleware")]);
router.use([
  () => import("@adonisjs/core/bodyparser_middleware"),
  () => import("@adonisjs/session/session_middleware"),
  () => import("@adonisjs/shield/shield_middleware"),
  () => import("@adonisjs/auth/initialize_auth_middleware"),
]);
