// The app under test, which uses the public API only.
import { now } from "./tools.js";

const { KWISCALE, NAME, REDIS } = process.env;
const { App, HttpError, RequestHandler, WebSocketHandler } = await import(KWISCALE);

let sockets = 0;

class Live extends WebSocketHandler {
  init() {
    if (!this.getSession("user")) throw new HttpError(403);
    for (const room of this.query.getAll("room")) this.join(room);
  }

  onConnect() {
    this.info = { process: NAME, socket: sockets++ };
    this.onJSON(0);
  }

  onJSON(mood) {
    this.track({ ...this.info, mood });
    this.sendJSON({ ...this.info, mood });
  }
}

class Messages extends RequestHandler {
  async post() {
    return (await this.jsonPayload()).map(({ room, sender, n }) => {
      const at = now();
      if (room === "") this.app.rooms.sendJSONToAll({ sender, n });
      else this.app.rooms.sendJSON(room, { sender, n });
      return { room, sender, n, process: NAME, at };
    });
  }
}

class Presence extends RequestHandler {
  get(room) {
    return this.app.rooms.presence(room);
  }
}

class Account extends RequestHandler {
  get(owner) {
    return { isSignedIn: this.getSession("user") === owner };
  }

  post(owner) {
    this.regenerateSession(owner);
    this.setSession("user", owner);
    return {};
  }

  delete() {
    this.cleanSession();
    return {};
  }

  put(owner) {
    return this.app.sessions.revoke(owner);
  }
}

const options = { url: REDIS };
const app = new App({
  rooms: { engine: "redis", history: 200, options },
  session: { engine: "redis", secret: "a secret that only this test uses", options },
});
app.addRoute("/live/{client}", Live);
app.addRoute("/messages", Messages);
app.addRoute("/presence/{room}", Presence);
app.addRoute("/account/{owner}", Account);
await app.listenAndServe("127.0.0.1:0");
// It ends with the test, however that ends.
process.on("disconnect", () => process.exit()).channel.unref();
