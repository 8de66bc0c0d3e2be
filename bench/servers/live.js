// Each path is a room, through Redis. Under the workload "presence", every socket is tracked.
// BUILD names the folder of another build to measure.
import { join } from "node:path";

const build = process.env.BUILD ?? join(import.meta.dirname, "../..");
const { App, WebSocketHandler } = await import(join(build, "dist/src/index.js"));

let visitors = 0;
class Tracked extends WebSocketHandler {
  onConnect() {
    this.track({ name: `Visitor ${++visitors}` });
  }
}

const app = new App({
  rooms: { engine: "redis", history: 100, options: { url: process.env.REDIS } },
});
app.addRoute("/{room}", process.argv[2] === "presence" ? Tracked : WebSocketHandler);
process.on("SIGTERM", () => app.softStop().then(() => process.exit()));
console.log(String((await app.listen("127.0.0.1:0")).port));
