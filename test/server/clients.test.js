import { readFileSync } from "node:fs";
import { join } from "node:path";
import { WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { handler, json, serve } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { ROOT, tempDir } from "../support/files.js";
import { liveClient } from "../support/live-client.js";
import { freePort, need, run, start } from "../support/programs.js";

const NAME = "Zoë résumé 日本.txt";
const Echo = handler({
  init() {
    if (this.query.has("shut")) return 403;
  },
  get() {
    this.header("content-type", "text/html; charset=utf-8");
    return `<form method="post" enctype="multipart/form-data" action="${this.query.get("to") ?? "/"}"><input name="a" value="é"><input type="file" name="f"><input type="file" name="none"><button>Go</button></form>`;
  },
  async post() {
    const file = await this.getPostFile("f");
    return [await this.postValue("a"), file?.name, file?.size, await this.getPostFile("none")];
  },
});

/** The rest of a refused body is read for five seconds, in which a busy machine may not send it all. */
function lingerLonger() {
  const real = setTimeout;
  const spy = vi
    .spyOn(globalThis, "setTimeout")
    .mockImplementation((action, delay, ...rest) => real(action, delay === 5000 ? 90_000 : delay, ...rest));
  onTestFinished(() => spy.mockRestore());
}

test("curl: forms, Expect, --http2 on plain HTTP, and chunked bodies", async (context) => {
  lingerLonger();
  const { client } = await serve({ "/": Echo, "/small": handler({}, { limits: { upload: "1kb" } }, Echo) });
  const cwd = tempDir({ [NAME]: Buffer.alloc(3_000_000) });
  const curl = async (path, ...args) =>
    (
      await run(
        need(context, "curl"),
        [
          "-si",
          "--noproxy",
          "*",
          "--expect100-timeout",
          "30",
          ...args,
          "-w",
          " sent %{size_upload}",
          client.url + path,
        ],
        { cwd },
      )
    ).stdout;
  const upload = ["-F", "a=é", "-F", `f=@${NAME}`];
  const echoed = `["é","${NAME}",3000000,null]`;

  expect(await curl("/", ...upload)).toMatch(/^HTTP\/1.1 100 Continue/);
  for (const more of [[], ["--http2"], ["-H", "Transfer-Encoding: chunked"], ["--http1.0"]])
    expect(await curl("/", ...upload, ...more)).toContain(echoed);
  expect(await curl("/", "--http2", "-d", "a=b")).toContain('["b",');
  expect(await curl("/?shut", ...upload)).toMatch(/^HTTP\/1.1 403.* sent 0$/s);
  for (const more of [[], ["-H", "Expect:"], ["-H", "Connection: close"]])
    expect(await curl("/small", ...upload, ...more)).toMatch(/HTTP\/1.1 413.*limits.upload/s);
});

test("Chromium: an upload, a refusal that it shows, and a form on another site", async (context) => {
  lingerLonger();
  const own = await serve({ "/": Echo, "/small": handler({}, { limits: { upload: "1kb" } }, Echo) });
  const other = await serve({ "/": Echo });
  const page = await (await startBrowser(context))();
  const submit = async (url, size) => {
    await page.goto(url);
    // From disk, because Playwright takes many seconds to pass a large buffer into the page.
    await page.setInputFiles("[name=f]", join(tempDir({ [`"${NAME}`]: Buffer.alloc(size) }), `"${NAME}`));
    await Promise.all([page.waitForEvent("load"), page.click("button")]);
    return page.innerText("body");
  };
  expect(await submit(own.client.url, 5)).toContain(`["é","\\"${NAME}",5,null]`);
  expect(await submit(`${own.client.url}/?to=/small`, 30_000_000)).toContain("limits.upload");
  expect(await submit(`${other.client.url}/?to=${own.client.url}`, 5)).toContain("another site");
});

test("nginx, with the configuration from the docs", async (context) => {
  const program = need(context, "nginx");
  const routes = {
    "/": Echo,
    "/who": handler({
      post() {
        return [this.ip, this.request.headers["x-forwarded-proto"]];
      },
    }),
    "/events": handler({
      get() {
        this.sse(new ReadableStream({ start: (controller) => controller.enqueue("first") }));
      },
    }),
    "/live": handler(
      {
        onJSON(message) {
          this.sendJSONToThisRoom(message);
        },
      },
      {},
      WebSocketHandler,
    ),
  };
  const { port } = await serve(routes, { trustProxy: ["loopback"] });
  const front = await freePort();
  const documented = /```nginx\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/deployment.md"), "utf8"))[1];
  const site = documented
    .replace("127.0.0.1:8000", `127.0.0.1:${port}`)
    .replace("listen 80;", `listen 127.0.0.1:${front};`);
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path .;`)
    .join(" ");
  const dir = tempDir({
    "nginx.conf": `daemon off; master_process off; pid pid; events {} http { access_log off; ${folders} ${site} }`,
  });
  start(program, ["-p", dir, "-c", "nginx.conf", "-e", "stderr"]);
  const url = `http://127.0.0.1:${front}`;
  await expect.poll(() => fetch(url).then(({ status }) => status, String)).toBe(200);

  expect(
    await json(
      fetch(`${url}/who`, { method: "POST", headers: { origin: url, "x-forwarded-for": "192.0.2.1" } }),
    ),
  ).toEqual(["127.0.0.1", "http"]);
  const form = new FormData();
  form.append("f", new Blob([Buffer.alloc(5_000_000)]), NAME);
  expect(await json(fetch(url, { method: "POST", body: form }))).toEqual(["", NAME, 5_000_000, null]);
  const events = (await fetch(`${url}/events`)).body.getReader();
  expect(Buffer.from((await events.read()).value).toString()).toBe("data: first\n\n");
  await events.cancel();
  const seen = await liveClient(`${url}/live`, {
    WebSocket: class extends WebSocket {
      constructor(...args) {
        super(...args, { origin: url });
      }
    },
  });
  seen.client.send(1);
  await expect.poll(() => seen.messages).toEqual([1]);
});
