import { App } from "kwiscale";
import setup from "./setup.js";

// The settings of kwiscale.yaml, in code as the other frameworks have them.
const app = new App({
  listen: "127.0.0.1:0",
  staticDir: "statics",
  template: { dir: "views" },
  session: { secret: process.env.SECRET },
});
setup(app);
await app.listenAndServe();
