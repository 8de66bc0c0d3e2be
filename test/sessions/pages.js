import { deferred, handler } from "../support/app.js";

let gate;

/** POST runs the calls that it is sent, and GET reads keys. */
export const pages = {
  "/": handler({
    get() {
      return this.query.getAll("key").map((key) => this.getSession(key) ?? null);
    },
    async post() {
      for (const [method, ...args] of await this.jsonPayload())
        await (method === "wait" ? (gate.entered.resolve(), gate.go.promise) : this[method](...args));
    },
  }),
  "/flashes": handler({
    get() {
      return [this.flashes(), this.flashes()];
    },
  }),
};

export const call = (client, ...calls) => client.post("/", { json: calls });
export const read = async (client, ...key) => (await client.get("/", { query: { key } })).json();
export const COOKIE = "kwiscale-session";

/** Starts a request and holds it once it has its session. The function that it gives lets it make its calls. */
export async function callLater(client, ...calls) {
  const { entered, go } = (gate = { entered: deferred(), go: deferred() });
  const reply = call(client, ["wait"], ...calls);
  await entered.promise;
  return () => (go.resolve(), reply);
}

export function copyOf(client) {
  const copy = client.newVisitor();
  copy.cookies.set(COOKIE, client.cookies.get(COOKIE));
  return copy;
}
