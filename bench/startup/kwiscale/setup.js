import { RequestHandler } from "kwiscale";
import { pageData, routePaths } from "../../support/fixtures.js";

class Page extends RequestHandler {
  get() {
    this.render("page", pageData(this.getSession("user")));
  }
}

class Login extends RequestHandler {
  get(user) {
    this.setSession("user", user);
  }
}

export default function setup(app) {
  app.addRoute("/", Page);
  app.addRoute("/login/:user", Login);
  for (const path of routePaths(200))
    app.addRoute(
      path,
      class extends RequestHandler {
        get(id, item) {
          return { id, item };
        }
      },
    );
}
