import { readdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { App, RequestHandler, WebSocketHandler } from "../../dist/src/index.js";
import { pageData, routePaths, SECRET, VIEWS } from "../support/fixtures.js";

// A bit of everything, for the suites that look for growth.

const Form = z.object({ values: z.array(z.number()) });
const app = new App({ template: { dir: VIEWS }, session: { secret: SECRET, engine: "gcm" } });
app.setStatic(process.env.STATICS, "statics");
for (const path of routePaths(Number(process.env.ROUTES ?? 0)))
  app.addRoute(
    path,
    class extends RequestHandler {
      get() {}
    },
  );

app.addRoute(
  "/page/{id:int}",
  class extends RequestHandler {
    get() {
      this.render("page", pageData(this.getSession("user")));
    }
  },
);
app.addRoute(
  "/login",
  class extends RequestHandler {
    get() {
      this.setSession("user", "someone");
    }
  },
);
app.addRoute(
  "/json",
  class extends RequestHandler {
    post() {
      return this.jsonPayload();
    }
  },
);
app.addRoute(
  "/stream",
  class extends RequestHandler {
    get() {
      this.sse([1, 2, 3]);
    }
  },
);
app.addRoute(
  "/form",
  class extends RequestHandler {
    static schema = { post: { form: Form } };
    post() {}
  },
);
app.addRoute(
  "/upload",
  class extends RequestHandler {
    async post() {
      await this.savePostFile("file", join(process.env.STATICS, "uploaded"));
    }
  },
);
app.addRoute(
  "/room/{name}",
  class extends WebSocketHandler {
    onConnect(name) {
      this.track(name);
    }
    onMessage(text) {
      this.sendTextToThisRoom(text);
    }
  },
);

globalThis.moreUsage = () => ({
  rooms: app.internals.runtime.hub.roomCount,
  tempFiles: readdirSync(tmpdir()).length,
  descriptors: readdirSync("/proc/self/fd").length,
});
console.log(String((await app.listen("127.0.0.1:0")).port));
