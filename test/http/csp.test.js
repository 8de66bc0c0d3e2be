import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import helmet from "helmet";
import { App, cspNonce, registerTemplateEngine, WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { LiveReload } from "../../cli/dev/live-reload.js";
import { deferred, handler, HTML, serve, text } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { tempDir } from "../support/files.js";

const HEADER = "content-security-policy";
const STRICT =
  "default-src 'self'; script-src NONCE; style-src 'self' NONCE; style-src-attr 'unsafe-inline'; " +
  "img-src 'self' data: blob:; worker-src 'self'; object-src 'none'; base-uri 'none'; " +
  "form-action 'self'; frame-ancestors 'self'";
const TYPE = { "Content-Type": "text/html" };

const policyOf = ({ headers }) => headers.get(HEADER)?.replace(/'nonce-[\w-]{22}'/g, "NONCE");
const nonceOf = ({ headers }) => /'nonce-(.*?)'/.exec(headers.get(HEADER))[1];
const page = (get) => handler({ get });
const Nonce = page(function () {
  this.header("content-type", "text/html");
  return cspNonce(this);
});

test.each(
  Object.entries({
    written() {
      this.header("Content-Type", "TEXT/HTML");
      this.write(cspNonce(this));
    },
    rendered() {
      this.render("nonce");
    },
    "a Response"() {
      return new Response(cspNonce(this), { headers: TYPE });
    },
    "a Blob of XHTML"() {
      return new Blob([cspNonce(this)], { type: "application/xhtml+xml" });
    },
    async *streamed() {
      yield cspNonce(this);
    },
    "ended with no type"() {
      this.response.end(cspNonce(this.response));
    },
    "given to writeHead"() {
      this.response.writeHead(200, "Fine", TYPE).end(cspNonce(this));
    },
    "given as a flat list"() {
      this.response.writeHead(200, ["Content-Type", "text/html"]).end(cspNonce(this));
    },
    piped() {
      Readable.from([cspNonce(this)]).pipe(this.response.setHeader("content-type", "text/html"));
    },
  }),
)("a page that is %s has the policy, with its own nonce", async (name, get) => {
  function init() {
    if (name === "streamed") this.header("content-type", "text/html");
  }
  const template = { dir: tempDir({ "nonce.eta": "<%= cspNonce() %>" }) };
  const { client } = await serve({ "/": handler({ init, get }) }, { csp: true, template });
  const [first, second] = [await client.get("/"), await client.get("/")];
  expect(policyOf(first)).toBe(STRICT);
  expect(await first.text()).toBe(nonceOf(first));
  expect(nonceOf(second)).not.toBe(nonceOf(first));
});

test("a page that a Connect function writes has the policy, and keeps its repeated headers", async () => {
  const headers = ["Content-Type", "text/html", "Set-Cookie", "a=1", "Set-Cookie", "b=2"];
  const write = (_request, response) => response.writeHead(200, headers).end(cspNonce(response));
  const { client } = await serve((app) => app.use(write), { csp: true });
  const response = await client.get("/");
  expect([policyOf(response), await response.text()]).toEqual([STRICT, nonceOf(response)]);
  expect(response.headers.getSetCookie()).toEqual(["a=1", "b=2"]);
});

test.each([
  ['<script src="a"nonce="own"></script>', false],
  ["<script NONCE></script>", false],
  ['<script id=<%= 1 %> nonce="own"></script>', false],
  ['<script <% if (true) { %>nonce="own"<% } %>></script>', false],
  ["<script id=it's></script><p>it's nonce=1</p>", true],
  ['<script title="a nonce=1" data-nonce="1"></script>', true],
])("%s is given a nonce: %s", async (source, isGiven) => {
  const Page = page(function () {
    this.render("a");
  });
  const { client } = await serve(
    { "/": Page },
    { csp: true, template: { dir: tempDir({ "a.eta": source }) } },
  );
  const response = await client.get("/");
  expect(response.status).toBe(200);
  expect((await response.text()).includes(nonceOf(response))).toBe(isGiven);
});

test("no nonce comes twice", async () => {
  const { client } = await serve({ "/": Nonce }, { csp: true });
  const seen = new Set();
  for (let count = 0; count < 300; count++) seen.add(await text(client.get("/")));
  expect([...seen].filter((nonce) => nonce.length === 22)).toHaveLength(300);
});

test("without csp there is no policy and no nonce, and JSON never has one", async () => {
  const off = await serve({ "/": Nonce });
  const response = await off.client.get("/");
  expect([policyOf(response), await response.text()]).toEqual([undefined, ""]);
  expect(await text(off.client.get("/missing", { headers: HTML }))).toContain("<style>");
  const on = await serve({ "/": page(() => ({})) }, { csp: true });
  expect(policyOf(await on.client.get("/"))).toBeUndefined();
});

test("a static page may load the site's scripts, and one that a handler sends may not", async () => {
  const dir = join(tempDir({ "statics/a.html": "<p>a" }), "statics");
  const Sent = page(function () {
    this.sendFile("a.html", { root: dir });
  });
  const { client } = await serve({ "/": Sent }, { csp: true, staticDir: dir });
  const forFiles = STRICT.replace("script-src", "script-src 'self'");
  const file = await client.get("/statics/a.html");
  expect(policyOf(file)).toBe(forFiles);
  const kept = await client.get("/statics/a.html", {
    headers: { "if-none-match": file.headers.get("etag") },
  });
  expect([kept.status, policyOf(kept)]).toEqual([304, forFiles]);
  expect(policyOf(await client.get("/"))).toBe(STRICT);
});

test("a 304 leaves the kept page its nonce", async () => {
  const routes = {
    "/reply": page(() => new Response(null, { status: 304, headers: TYPE })),
    "/own": page(function () {
      this.response.writeHead(304, TYPE).end();
    }),
  };
  const { client } = await serve(routes, { csp: true });
  for (const path of Object.keys(routes)) {
    const response = await client.get(path);
    expect([response.status, policyOf(response)]).toEqual([304, undefined]);
  }
});

test("a policy that the app sets wins, with one warning if it lacks the page's nonce", async () => {
  const routes = {
    "/own": page(() => new Response("", { headers: { ...TYPE, [HEADER]: "sandbox" } })),
    "/failed": page(function () {
      this.header(HEADER, "sandbox");
      return this.error(404);
    }),
    "/helmet": handler({}, { middleware: [helmet()] }, Nonce),
  };
  const { client, log } = await serve(routes, { csp: true });
  expect(policyOf(await client.get("/own"))).toBe("sandbox");
  expect(policyOf(await client.get("/failed", { headers: HTML }))).toBe(STRICT);
  expect(log.take()).toBe("");
  await client.get("/helmet");
  expect(policyOf(await client.get("/helmet"))).toContain("script-src 'self';");
  expect(log.take().match(/contentSecurityPolicy: false/g)).toHaveLength(1);
});

test.each([
  [{ "script-src": "https://a.test 'unsafe-eval'" }, "script-src https://a.test 'unsafe-eval' NONCE"],
  [{ fontSrc: ["https://a.test", undefined] }, "font-src 'self' https://a.test"],
  [{ "default-src": "*.a.test" }, "img-src 'self' *.a.test data: blob:"],
  [{ "script-src": "a.test", "script-src-elem": "b.test" }, "script-src-elem a.test b.test NONCE"],
  [{ "default-src": false }, "img-src 'self' data: blob:"],
  [{ "base-uri": "'self'" }, "base-uri 'self'"],
  [{ "frame-ancestors": "'NONE'" }, "frame-ancestors 'none'"],
  [{ "script-src": "'none'" }, "script-src 'none'"],
  [{ "img-src": { only: "https:" } }, "img-src https:"],
  [{ "style-src": "'unsafe-inline'" }, "style-src 'self' 'unsafe-inline'"],
  [{ "upgrade-insecure-requests": true }, "upgrade-insecure-requests"],
  [{ "report-uri": "/reports?from=csp" }, "report-uri /reports?from=csp"],
])("%j gives %s", async (csp, directive) => {
  const { client } = await serve({ "/": Nonce }, { csp });
  expect(policyOf(await client.get("/")).split("; ")).toContain(directive);
});

test("false leaves a directive out, and an empty value adds nothing", async () => {
  const { client } = await serve({ "/": Nonce }, { csp: { "frame-ancestors": false, sandbox: "" } });
  expect(policyOf(await client.get("/"))).toBe(STRICT.replace("; frame-ancestors 'self'", ""));
});

test.each([
  ["strict", "csp must be true, false, or a map"],
  [{ "scrip-src": "a.test" }, /csp.scrip-src is not a directive.*script-src/],
  [{ "img-src": "self" }, `Write "'self'"`],
  [{ "img-src": "data" }, 'a scheme such as "data:"'],
  [{ "img-src": "'slef'" }, "must be a host"],
  [{ "img-src": "a.test; script-src *" }, 'no ";" or ","'],
  [{ "img-src": "a.test/\0" }, "printable ASCII"],
  [{ "img-src": "'none' a.test" }, "beside 'none'"],
  [{ "img-src": true }, "needs values"],
  [{ "script-src": "'nonce-abc'" }, "cannot hold a nonce"],
  [{ "img-src": "a.test", imgSrc: "b.test" }, "repeats img-src"],
])("%j is refused", (csp, message) => {
  expect(() => new App({ csp })).toThrow(message);
});

test("other engines get the nonce, even after an await, and a user's helper wins", async () => {
  registerTemplateEngine("late", ({ nonce, helpers }) => ({
    render: () => Promise.resolve().then(() => [nonce(), helpers.cspNonce()].join(" ")),
  }));
  const Page = page(function () {
    this.render("a");
  });
  const dir = tempDir({ "a.njk": "{{ cspNonce() }} mine" });
  for (const template of [
    { engine: "late", helpers: { cspNonce: () => "mine" } },
    { engine: "nunjucks", dir },
  ]) {
    const { client } = await serve({ "/": Page }, { csp: true, template });
    const response = await client.get("/");
    expect(await response.text()).toBe(`${nonceOf(response)} mine`);
  }
});

test("escape: context needs eta", async () => {
  await expect(serve({}, { template: { engine: "nunjucks", escape: "context" } })).rejects.toThrow(
    'needs the eta engine, and template.engine is "nunjucks"',
  );
});

test("in a browser, the app's own pages break no rule, and markup in data does not run", async (context) => {
  const dir = tempDir({
    "statics/mark.js": "(window.ran ??= []).push('file');",
    "statics/lazy.js": "export default 'lazy';",
    "statics/page.html": '<link rel="icon" href="data:,"><script src="mark.js"></script>',
    "page.eta": `<!doctype html><link rel="icon" href="data:,"><p style="order: 3"></p>
      <script type="module">
        import { connect } from <%~ json(clientUrl()) %>;
        const lazy = await import("/statics/lazy.js");
        connect("/live");
        document.title = lazy.default + getComputedStyle(document.querySelector("p")).order;
      </script><%~ it.markup %>`,
  });
  const opened = deferred();
  const { app, log } = await serve(
    {
      "/": page(function () {
        this.render("page", { markup: this.query.get("markup") ?? "" });
      }),
      "/live": handler({ onConnect: () => opened.resolve() }, {}, WebSocketHandler),
      "/broken": page(() => Promise.reject(new Error("Broken."))),
    },
    { csp: true, debug: true, template: { dir }, staticDir: join(dir, "statics") },
  );
  const reload = new LiveReload();
  const server = createServer(reload.wrap(app.serveHTTP.bind(app)));
  app.attach(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const tab = await (await startBrowser(context))({ baseURL: `http://127.0.0.1:${server.address().port}` });
  const violations = [];
  await tab.exposeFunction("violated", (directive) => violations.push(directive));
  await tab.addInitScript(
    `addEventListener("securitypolicyviolation", (e) => violated(e.effectiveDirective))`,
  );

  await tab.goto("/");
  await expect.poll(() => tab.title()).toBe("lazy3");
  await opened.promise;
  for (const path of ["/missing", "/broken"]) {
    await tab.goto(path);
    expect(await tab.evaluate("getComputedStyle(document.body).maxWidth")).toBe("896px");
    const reloaded = tab.waitForEvent("load");
    reload.reload();
    await reloaded;
  }
  expect(log.take()).toContain("Broken.");
  await tab.goto("/statics/page.html");
  expect(await tab.evaluate("window.ran")).toEqual(["file"]);
  expect(violations).toEqual([]);

  const markup = `<script>ran = 1</script><script src="/statics/mark.js"></script><img src="data:," onerror="ran = 1">
    <style>p { order: 9 !important }</style><base href="/elsewhere/">`;
  await tab.goto(`/?markup=${encodeURIComponent(markup)}`);
  await expect
    .poll(() => violations.toSorted((a, b) => a.localeCompare(b)))
    .toEqual(["base-uri", "script-src-attr", "script-src-elem", "script-src-elem", "style-src-elem"]);
  await expect.poll(() => tab.title()).toBe("lazy3");
  expect(await tab.evaluate("window.ran")).toBeUndefined();
});
