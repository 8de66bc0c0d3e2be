import { handler, sleep } from "../support/app.js";

/** POST runs the calls that it is sent, and GET reads keys. */
export const pages = {
  "/": handler({
    get() {
      return this.query.getAll("key").map((key) => this.getSession(key) ?? null);
    },
    async post() {
      for (const [method, ...args] of await this.jsonPayload())
        await (method === "wait" ? sleep(args[0]) : this[method](...args));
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

export function copyOf(client) {
  const copy = client.newVisitor();
  copy.cookies.set(COOKIE, client.cookies.get(COOKIE));
  return copy;
}
