import { createServer } from "node:http";
import { pageData, STATIC_FILE, VIEWS } from "../support/fixtures.js";

// No routing and no checks: the least that node:http can do for each reply.

function send(response, type, body) {
  const size = Buffer.byteLength(body);
  response.writeHead(200, { "content-type": type, "content-length": size });
  if (process.versions.bun) return void response.end(body);
  response.cork();
  response.write(body, size === body.length ? "latin1" : "utf8");
  response.uncork();
  response.end();
}

const sendJson = (response, value) =>
  send(response, "application/json; charset=utf-8", JSON.stringify(value));

const setups = {
  json: () => (_request, response) => sendJson(response, { hello: "world" }),
  routes: () => (request, response) => {
    const [, , , id, , item] = request.url.split("/");
    sendJson(response, { id, item });
  },
  echo: () => (request, response) => {
    const chunks = [];
    request
      .on("data", (chunk) => chunks.push(chunk))
      .on("end", () => sendJson(response, JSON.parse(Buffer.concat(chunks).toString())));
  },
  async page() {
    const eta = new (await import("eta")).Eta({ views: VIEWS, cache: true });
    return (_request, response) => send(response, "text/html; charset=utf-8", eta.render("page", pageData()));
  },
  static() {
    const file = Buffer.from(STATIC_FILE);
    return (_request, response) => send(response, "text/plain; charset=utf-8", file);
  },
};

const server = createServer(await setups[process.argv[2]]());
server.listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
