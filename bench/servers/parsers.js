import { readFileSync, writeFileSync } from "node:fs";
import { App, RequestHandler, WebSocketHandler } from "../../dist/src/index.js";

// The package does not export this reader, so the suite builds it apart.
const { readEnvFile } = await import(process.env.ENV_READER);

const app = new App();
const route = (path, read) =>
  app.addRoute(
    path,
    class extends RequestHandler {
      async post() {
        await read(this);
        return "ok";
      }
    },
  );

route("/form", (handler) => handler.postValues());
route("/json", (handler) => handler.jsonPayload());
route("/cookie", (handler) => handler.getCookie("wanted"));
route("/env", (handler) => readEnvFile(handler.request.headers["x-folder"]));
for (const path of ["/one/{a}", "/three/{a}-{b}.{c}/end", "/number/{a:int}-{b}", "/rest/*rest"])
  route(path, () => {});
app.addRoute(
  "/socket",
  class extends WebSocketHandler {
    onMessage() {}
  },
);

/** Gives the peak of resident memory since the last question. */
globalThis.moreUsage = () => {
  const peak = /VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1] * 1024;
  writeFileSync("/proc/self/clear_refs", "5");
  return { peak };
};
console.log(String((await app.listen("127.0.0.1:0")).port));
