import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { deferred, handler, serve, sleep } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { tempDir } from "../support/files.js";

const TEMPLATES = {
  "page.eta": `<!doctype html><title><%= it.items.length %> items</title><body>
<% for (const { message } of flashes()) { %><p class="flash"><%= message %></p><% } %>
<% for (const item of it.items) { %><div><input name="about-<%= item %>"></div><% } %>
<div><form method="post"><input name="title"><textarea name="text"></textarea><input type="checkbox" name="ok">
<select name="kind"><option>a<option>b</select><input name="count" value="<%= it.items.length %>"></form></div>
<ul id="list"><% for (const item of it.items) { %><li<% if (it.hasIds) { %> id="<%= item %>"<% } %>><%= item %></li><% } %></ul>
<div id="box" style="height: 20px; overflow: auto"><p style="height: 500px"></p></div>
<p id="own" data-live="keep"></p><details><summary>More</summary></details>
<style>#list { color: rgb(<%= it.items.length %>, 0, 0) }</style>
<%~ live("/socket") %>
<script type="module">
  window.runs = (window.runs ?? 0) + 1;
  window.seen = [];
  own.textContent = "mine";
  for (const name of ["open", "close", "message", "presence", "resync", "refresh", "stale"])
    document.addEventListener("live:" + name, ({ detail }) => seen.push({ name, ...detail }));
</script>`,
  "item.eta": `<ul id="list" data-live="append"><li<% if (it.hasIds) { %> id="<%= it.item %>"<% } %>><%= it.item %></li></ul>`,
  "raw.eta": "<%~ it.html %>",
};

/** A list that is live. `hooks` run around the reading of the page's data, and before the socket opens. */
async function board(context, { hasIds = false, ...config } = {}) {
  const site = { items: [], gets: 0, hooks: {} };
  const once = (name, self) => {
    const hook = site.hooks[name];
    delete site.hooks[name];
    return hook?.(self);
  };
  const Page = handler({
    async get() {
      site.gets++;
      if (await once("beforeRead", this)) return;
      this.render("page", { items: [...site.items], hasIds });
      await once("afterRead");
    },
    post() {
      this.render("page", { items: ["posted"], hasIds });
    },
  });
  const Socket = handler(
    {
      init: () => once("beforeOpen"),
      onConnect() {
        this.track("here");
      },
      onJSON(value) {
        this.sendJSON({ echo: value });
      },
    },
    {},
    WebSocketHandler,
  );
  const Flash = handler({
    get() {
      this.flash("info", "Saved");
      return "ok";
    },
  });
  const { app, client, log } = await serve(
    { "/": Page, "/socket": Socket, "/flash": Flash },
    { csp: true, template: { dir: tempDir(TEMPLATES) }, ...config },
  );
  const page = await (await startBrowser(context))();
  const complaints = [];
  page.on("console", (message) => /Content Security/.test(message.text()) && complaints.push(message.text()));
  const seen = (name) => page.evaluate((name) => seen.filter((event) => event.name === name), name);
  const until = (name, count = 1) =>
    expect.poll(async () => (await seen(name)).length, { timeout: 5000 }).toBe(count);
  return Object.assign(site, {
    app,
    log,
    page,
    url: client.url,
    complaints,
    seen,
    until,
    shown: () => page.locator("#list li").allTextContents(),
    add(item) {
      site.items.push(item);
      app.rooms.render("/socket", "item", { item, hasIds });
    },
    async open() {
      await page.goto(client.url);
      await until("presence");
    },
  });
}

test.for([true, false])("one line makes a page live, with csp: %s", async (csp, context) => {
  const site = await board(context, { csp, rooms: { history: 10 } });
  site.add("before");
  await sleep(5);
  await site.open();
  site.add("after");
  await expect.poll(site.shown).toEqual(["before", "after"]);
  await site.page.evaluate(() => document.dispatchEvent(new CustomEvent("live:send", { detail: { a: 1 } })));
  await site.until("message", 2);
  expect((await site.seen("message"))[1]).toMatchObject({ data: { echo: { a: 1 } }, socket: "/socket" });
  expect(await site.seen("presence")).toMatchObject([{ count: 1, members: [{ info: "here" }] }]);
  expect([await site.seen("resync"), site.gets, site.complaints]).toEqual([[], 1, []]);

  const html = `<ul id="list" data-live="prepend"><li>first</li></ul><p id="box" data-live="remove"></p><p id="own">theirs</p>`;
  site.app.rooms.render("/socket", "raw", { html });
  await expect.poll(site.shown).toEqual(["first", "before", "after"]);
  expect(await site.page.locator("#box, #own").allTextContents()).toEqual(["theirs"]);
});

test.for(["beforeRead", "afterRead", "beforeOpen"])(
  "a message sent %s shows once",
  async (moment, context) => {
    const site = await board(context);
    site.hooks[moment] = () => site.add("gap");
    await site.open();
    await site.until("refresh");
    expect([await site.shown(), site.gets]).toEqual([["gap"], 2]);
  },
);

test("refreshes are joined, and keep what the visitor and the scripts have done", async (context) => {
  const site = await board(context);
  const { page } = site;
  await site.open();
  await page.fill("[name=text]", "Not focused");
  await page.check("[name=ok]");
  await page.selectOption("[name=kind]", "b");
  await page.click("summary");
  await page.fill("[name=title]", "Half a title");
  await page.evaluate(() => {
    document.activeElement.setSelectionRange(2, 6);
    document.getElementById("box").scrollTop = 100;
  });
  site.items.push("a", "b");
  for (let count = 0; count < 20; count++) site.app.rooms.refresh("/socket");
  await site.until("refresh");
  expect(
    await page.evaluate(() => ({
      form: Object.fromEntries(new FormData(document.forms[0])),
      others: [...document.querySelectorAll("[name^=about]")].map(({ value }) => value),
      focus: ["name", "id", "selectionStart", "selectionEnd"].map((key) => document.activeElement[key]),
      scroll: document.getElementById("box").scrollTop,
      isOpen: document.querySelector("details").open,
      own: document.getElementById("own").textContent,
      color: getComputedStyle(document.getElementById("list")).color,
      scripts: [window.runs, document.scripts.length],
      title: document.title,
    })),
  ).toEqual({
    form: { title: "Half a title", text: "Not focused", ok: "on", kind: "b", count: "2" },
    others: ["", ""],
    focus: ["title", "", 2, 6],
    scroll: 100,
    isOpen: true,
    own: "mine",
    color: "rgb(2, 0, 0)",
    scripts: [1, 2],
    title: "2 items",
  });
  await sleep(200);
  expect([site.gets, site.complaints, await site.seen("close")]).toEqual([2, [], []]);
});

test.for([
  { moment: "beforeRead", hasIds: true, refreshes: 1 },
  { moment: "beforeRead", hasIds: false, refreshes: 2 },
  { moment: "afterRead", hasIds: false, refreshes: 1 },
])("a fragment during a refresh shows once: %o", async ({ moment, hasIds, refreshes }, context) => {
  const site = await board(context, { hasIds });
  await site.open();
  const arrived = deferred();
  site.hooks[moment] = () => sleep(5).then(() => (site.add("during"), arrived.promise));
  site.app.rooms.refresh("/socket");
  await expect.poll(site.shown).toEqual(["during"]);
  arrived.resolve();
  await site.until("refresh", refreshes);
  expect(await site.shown()).toEqual(["during"]);
});

test("a refresh leaves flashes, shows no redirect or error, and tries again after a failure", async (context) => {
  const site = await board(context);
  await site.open();
  await site.page.evaluate(() => fetch("/flash"));
  site.items.push("new");
  const refusals = [
    (self) => self.redirect("/?signin"),
    (self) => self.status(403),
    (self) => self.write("<p>Sign in"),
  ];
  for (const [index, refuse] of refusals.entries()) {
    site.hooks.beforeRead = (self) => (refuse(self), true);
    site.app.rooms.refresh("/socket");
    await site.until("stale", index + 1);
    expect([await site.shown(), await site.page.title()]).toEqual([[], "0 items"]);
  }
  site.hooks.beforeRead = (self) => (self.status(503), true);
  site.app.rooms.refresh("/socket");
  await site.until("refresh");
  expect(await site.shown()).toEqual(["new"]);
  await site.page.reload();
  expect(await site.page.locator(".flash").allTextContents()).toEqual(["Saved"]);
});

test("the answer to a POST takes fragments, but is not swapped for what a GET gives", async (context) => {
  const site = await board(context);
  await site.open();
  await Promise.all([
    site.page.waitForEvent("load"),
    site.page.press("[name=title]", "Tab").then(() => site.page.evaluate(() => document.forms[0].submit())),
  ]);
  await site.until("open");
  site.add("more");
  site.app.rooms.refresh("/socket");
  await site.until("stale");
  expect([await site.shown(), site.gets]).toEqual([["posted", "more"], 1]);
});
