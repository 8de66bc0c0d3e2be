import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, serve } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { tempDir } from "../support/files.js";

const FILES = {
  "page.eta": '<!doctype html><body><%~ it.html %><%~ live("/refused") %><%~ live("/room") %>',
  "raw.eta": "<%~ it.html %>",
};

const rows = (ids, token) =>
  ids
    .map(
      (id) => `<form action="/reply" class="row${id}"><input type="hidden" name="token" value="${token}">
        <input type="hidden" name="post" value="${id}"><input name="text"><input type="checkbox" name="all"></form>`,
    )
    .join("");

test("updates keep what the visitor entered, and no more", { timeout: 60_000 }, async (context) => {
  let html = rows([2, 1], "a");
  let query;
  const Page = handler({
    get() {
      query = this.query.get("q");
      this.render("page", { html });
    },
  });
  const { app, client } = await serve(
    { "/": Page, "/room": handler({ onConnect() {} }, {}, WebSocketHandler) },
    { template: { dir: tempDir(FILES) } },
  );
  const page = await (await startBrowser(context))();
  await page.goto(`${client.url}/?q=a%26b#end`);
  let version = 0;
  async function show(next) {
    html = `${next}<p id="v${++version}"></p>`;
    app.rooms.refresh("/room");
    await page.waitForSelector(`#v${version}`, { state: "attached" });
  }
  const values = (selector) => page.$$eval(selector, (fields) => fields.map(({ value }) => value));

  // Forms that differ only in a hidden field.
  await page.check(".row2 [name=all]");
  await page.fill(".row2 [name=text]", "For two");
  await show(rows([3, 2, 1], "b"));
  expect.soft(query).toBe("a&b");
  expect.soft(await values("[name=text]")).toEqual(["", "For two", ""]);
  expect.soft(await values("form:has(:checked) [name=post]")).toEqual(["2"]);
  await show(rows([4, 3, 1], "c"));
  expect.soft(await values("[name=text]")).toEqual(["", "", ""]);
  expect.soft(await values(":focus, :checked")).toEqual([]);

  // Values that the browser writes in its own way.
  await show('<input type="color" value="#FF0000"><input type="range">');
  await show('<input type="color" value="#00FF00"><input type="range" value="7">');
  expect.soft(await values("input")).toEqual(["#00ff00", "7"]);

  // An entry that the server has stored is the server's again.
  await show('<input id="title" value="Old"><input id="done" type="checkbox">');
  await page.fill("#title", "Mine");
  await page.check("#done");
  await show('<input id="title" value="Mine"><input id="done" type="checkbox" checked>');
  await show('<input id="title" value="Theirs"><input id="done" type="checkbox">');
  expect.soft([await values("#title"), await page.isChecked("#done")]).toEqual([["Theirs"], false]);

  // Rows and options as fragments.
  await show('<table><tbody id="t"><tr id="r"><td>1</tr></table><select id="s"><option>a<option>b</select>');
  await page.selectOption("#s", "b");
  for (const fragment of [
    '<select id="s"><option>z<option>a<option>b</select>',
    '<tr id="r"><td>2</tr>',
    '<tbody id="t" data-live="append"><tr id="r3"><td>3</tr></tbody>',
  ])
    app.rooms.render("/room", "raw", { html: fragment });
  await page.waitForSelector("#r3");
  expect([await page.textContent("#t"), await values("#s")]).toEqual(["23", ["b"]]);
});
