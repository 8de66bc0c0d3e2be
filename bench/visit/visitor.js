import assert from "node:assert/strict";
import { Agent, request } from "node:http";
import { brotliDecompressSync } from "node:zlib";

const BROWSER = {
  "user-agent":
    "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  "accept-encoding": "gzip, deflate, br, zstd",
  "accept-language": "en-US,en;q=0.9",
  "sec-ch-ua": '"Chromium";v="140", "Not=A?Brand";v="24"',
  "sec-ch-ua-mobile": "?0",
  "sec-ch-ua-platform": '"Linux"',
  "sec-fetch-site": "same-origin",
};
const FOR_PAGE = {
  ...BROWSER,
  accept: "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8",
  "sec-fetch-dest": "document",
  "sec-fetch-mode": "navigate",
  "sec-fetch-user": "?1",
  "upgrade-insecure-requests": "1",
};
const FOR_STYLESHEET = {
  ...BROWSER,
  accept: "text/css,*/*;q=0.1",
  "sec-fetch-dest": "style",
  "sec-fetch-mode": "no-cors",
};

/** A browser with one connection, a cookie jar and no cache. */
export class Visitor {
  #agent = new Agent({ keepAlive: true, maxSockets: 1 });
  #cookies = new Map();
  #origin;
  #page = { path: "/", text: "" };

  constructor(origin, email) {
    this.#origin = origin;
    this.email = email;
  }

  async open(path) {
    return this.#arrive(await this.#send("GET", path, FOR_PAGE));
  }

  /** Posts the open page's form, with its CSRF token if it has one. */
  async submit(fields) {
    const token = /name=["']_csrf["'] value=["']([^"']+)/.exec(this.#page.text)?.[1];
    const body = String(new URLSearchParams({ ...(token && { _csrf: token }), ...fields }));
    const headers = {
      ...FOR_PAGE,
      origin: this.#origin,
      "content-type": "application/x-www-form-urlencoded",
    };
    return this.#arrive(await this.#send("POST", this.#page.path, headers, body));
  }

  stylesheet() {
    return this.#send("GET", /rel="stylesheet" href="([^"]+)/.exec(this.#page.text)[1], FOR_STYLESHEET);
  }

  /** Follows one redirect. `statuses` lists what was met on the way. */
  async #arrive(reply) {
    const { location } = reply.headers;
    const page = location ? await this.#send("GET", location, FOR_PAGE) : reply;
    this.#page = page;
    return { ...page, statuses: location ? [reply.status, page.status] : [reply.status] };
  }

  async #send(method, path, usual, body) {
    const url = new URL(path, this.#origin);
    assert.equal(url.origin, this.#origin);
    const headers = { ...usual, referer: this.#origin + this.#page.path };
    if (this.#cookies.size > 0) headers.cookie = [...this.#cookies.values()].join("; ");
    const options = { method, headers, agent: this.#agent, timeout: 60_000 };
    const reply = await new Promise((resolve, reject) => {
      const sent = request(url, options, resolve).on("error", reject);
      sent.on("timeout", () => sent.destroy(new Error(`${method} ${url.href} got no reply.`))).end(body);
    });
    for (const line of reply.headers["set-cookie"] ?? []) this.#keep(line);
    const bytes = Buffer.concat(await reply.toArray());
    const text = String(reply.headers["content-encoding"] === "br" ? brotliDecompressSync(bytes) : bytes);
    return { path: url.pathname, status: reply.statusCode, headers: reply.headers, text };
  }

  #keep(setCookie) {
    const [name] = setCookie.split("=");
    if (/; Max-Age=(0|-)/i.test(setCookie)) this.#cookies.delete(name);
    else this.#cookies.set(name, setCookie.split(";")[0]);
  }
}
