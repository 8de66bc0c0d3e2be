import { WebSocketHandler } from "kwiscale";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { handler, serve } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { need } from "../support/programs.js";

const PAGE = `<script type="module">
  import { connect } from "<%= clientUrl() %>";
  window.seen = [];
  window.live = connect("/");
  live.on("message", (data) => seen.push(data));
  live.on("resync", () => seen.push("resync"));
  live.on("close", ({ code, willReconnect }) => seen.push([code, willReconnect]));
  connect("/closed").close();
  addEventListener("pageshow", ({ persisted }) => persisted && seen.push("from the cache"));
</script>`;

async function pageWithCache(context) {
  const browser = await chromium.launch({
    executablePath: need(context, "chromium", "chromium-browser", "google-chrome"),
    args: ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"],
    ignoreDefaultArgs: ["--disable-back-forward-cache"],
  });
  onTestFinished(() => browser.close());
  return browser.newPage();
}

test("a page in Chromium's back/forward cache leaves at once, and resumes on Back", async (context) => {
  const { app, client } = await serve(
    {
      "/": handler({
        get() {
          this.render("page");
        },
      }),
      "/away": handler({ get: () => "Another page" }),
    },
    { template: { dir: tempDir({ "page.eta": PAGE }) }, rooms: { history: 10 } },
  );
  const onConnect = function () {
    this.track("here");
  };
  for (const path of ["/", "/closed"]) app.addRoute(path, handler({ onConnect }, {}, WebSocketHandler));
  const page = await pageWithCache(context);
  // Playwright loses track of a page that comes out of the cache.
  const devtools = await page.context().newCDPSession(page);
  const run = async (expression) =>
    (await devtools.send("Runtime.evaluate", { expression, returnByValue: true })).result.value;
  const count = async (room) => (await app.rooms.presence(room)).length;

  await page.goto(client.url);
  await expect.poll(() => count("/")).toBe(1);
  const expected = [];
  for (const round of ["first", "second"]) {
    app.rooms.sendText("/", `before the ${round}`);
    expected.push(`before the ${round}`);
    await expect.poll(() => run("seen")).toEqual(expected);

    await run(`location.href = "/away"`);
    await expect.poll(() => run("document.body.textContent")).toBe("Another page");
    await expect.poll(() => count("/")).toBe(0);
    app.rooms.sendText("/", `during the ${round}`);

    await run("history.back()");
    expected.push([1001, true], "from the cache", `during the ${round}`);
    await expect.poll(() => run("window.seen")).toEqual(expected);
    expect([await count("/"), await count("/closed")]).toEqual([1, 0]);
  }
});
