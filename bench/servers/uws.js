import { pageData, VIEWS } from "../support/fixtures.js";
import { uws } from "../support/uws.js";

const app = uws.App();
const sendJson = (response, value) =>
  response.writeHeader("content-type", "application/json; charset=utf-8").end(JSON.stringify(value));

const setups = {
  json: () => app.get("/", (response) => void sendJson(response, { hello: "world" })),
  echo: () =>
    app.post("/", (response) => {
      const chunks = [];
      response.onAborted(() => {});
      response.onData((chunk, isLast) => {
        // A chunk's memory is only lent for the call.
        if (!isLast) return void chunks.push(Buffer.from(chunk.slice(0)));
        const last = Buffer.from(chunk);
        const body = chunks.length === 0 ? last : Buffer.concat([...chunks, last]);
        response.cork(() => sendJson(response, JSON.parse(body.toString())));
      });
    }),
  async page() {
    const eta = new (await import("eta")).Eta({ views: VIEWS, cache: true });
    app.get("/", (response) => {
      response.writeHeader("content-type", "text/html; charset=utf-8").end(eta.render("page", pageData()));
    });
  },
};

await setups[process.argv[2]]();
app.listen("127.0.0.1", 0, (socket) => console.log(String(uws.us_socket_local_port(socket))));
