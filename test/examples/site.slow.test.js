import { join } from "node:path";
import { expect, test } from "vitest";
import { startBrowser } from "../support/browser.js";
import { ROOT, tempDir } from "../support/files.js";
import { CLI, startServer } from "../support/programs.js";
import { startRelay } from "../support/relay.js";

const startSite = () =>
  startServer([CLI, "serve", "--config", join(ROOT, "kwiscale.yaml.example")], {
    cwd: tempDir(),
    env: { PORT: "0", UPLOADS: tempDir() },
  });
const expectTexts = (page, selector) => expect.poll(() => page.locator(selector).allTextContents());

async function signIn(page, url, name) {
  await page.goto(`${url}/profile`);
  await expectTexts(page, ".flash").toEqual(["Choose a nickname first."]);
  await page.fill("[name=name]", name);
  await page.click("text=Come in");
  await expectTexts(page, ".flash").toEqual([`Welcome, ${name}.`]);
}

async function enterLobby(page, url) {
  await page.goto(url);
  await page.click("text=Lobby");
  await expectTexts(page, "#status").toEqual(["Connected"]);
}

async function say(page, text) {
  await page.fill("[name=text]", text);
  await page.press("[name=text]", "Enter");
}

test("two visitors sign in, upload a picture and chat, and their markup stays text", async (context) => {
  const newPage = await startBrowser(context);
  const { url } = await startSite();
  const [one, two] = [await newPage(), await newPage({ viewport: { width: 375, height: 667 } })];
  const [name, message] = ["<img src=x onerror=alert(1)>", "</p><script>alert(2)</script>"];
  const violations = [];
  one.on("console", (line) => /Content.Security.Policy/.test(line.text()) && violations.push(line.text()));
  expect((await one.goto(url)).headers()["content-security-policy"]).toContain("'nonce-");
  await signIn(one, url, name);
  await signIn(two, url, "Zoë");

  for (const page of [one, two]) {
    await page.click("nav .person");
    await page.setInputFiles("[name=avatar]", {
      name: "me.png",
      mimeType: "image/png",
      buffer: await page.locator(".brand img").screenshot(),
    });
    await page.click("text=Save");
    await expectTexts(page, ".flash").toEqual(["Your profile is saved."]);
    await enterLobby(page, url);
  }
  await say(one, message);
  await expectTexts(two, "#messages p").toEqual([message]);
  await say(two, "Hello");

  for (const page of [one, two]) {
    await expectTexts(page, "#messages li :is(b, p)").toEqual([name, message, "Zoë", "Hello"]);
    await expectTexts(page, "#present li").toEqual([name, "Zoë"]);
    await expect
      .poll(() => page.$$eval("#messages img", (images) => images.map((image) => image.naturalWidth)))
      .toEqual([32, 32].map(() => expect.toSatisfy((width) => width > 0)));
    expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true);
  }
  await one.click("text=Sign out");
  await expectTexts(two, "#present li").toEqual(["Zoë"]);
  expect(violations).toEqual([]);
});

test("the profile form comes back with what was typed, and a message at each bad field", async (context) => {
  const page = await (await startBrowser(context))();
  const { url } = await startSite();
  await signIn(page, url, "Zoë");
  await page.goto(`${url}/profile`);
  const bio = `</textarea>${"x".repeat(200)}`;
  await page.fill("[name=name]", '"');
  await page.fill("[name=bio]", bio);
  await page.setInputFiles("[name=avatar]", {
    name: "a.svg",
    mimeType: "image/svg+xml",
    buffer: Buffer.from("<svg/>"),
  });
  await page.click("text=Save");
  await expectTexts(page, "label .error").toEqual([
    expect.stringContaining("2 characters"),
    expect.stringContaining("200 characters"),
    expect.stringContaining("PNG"),
  ]);
  expect([await page.inputValue("[name=name]"), await page.inputValue("[name=bio]")]).toEqual(['"', bio]);

  await page.fill("[name=name]", "Zoé");
  await page.fill("[name=bio]", "Kept");
  await page.setInputFiles("[name=avatar]", {
    name: "a.png",
    mimeType: "image/png",
    buffer: Buffer.alloc(3e6),
  });
  await page.click("text=Save");
  await expectTexts(page, "label .error").toEqual([expect.stringContaining("2 MB")]);
  expect(await page.inputValue("[name=bio]")).toBe("Kept");

  expect((await page.goto(`${url}/chat/none`)).status()).toBe(404);
  await expectTexts(page, ".hero p").toEqual(["There is no such room."]);
});

test("the chat survives a dropped connection, with nothing lost or doubled", async (context) => {
  const newPage = await startBrowser(context);
  const { url } = await startSite();
  const relay = await startRelay([new URL(url).port]);
  const [steady, shaky] = [await newPage(), await newPage()];
  for (const [page, origin] of [
    [steady, url],
    [shaky, relay.url],
  ]) {
    await signIn(page, origin, "Someone");
    await enterLobby(page, origin);
  }
  await say(steady, "1");
  await expectTexts(shaky, "#messages p").toEqual(["1"]);

  relay.cut();
  await expectTexts(shaky, "#status").toEqual(["Reconnecting…"]);
  for (const [page, text] of [
    [steady, "2"],
    [steady, "3"],
    [shaky, "4"],
  ])
    await say(page, text);
  await expectTexts(steady, "#messages p").toEqual(["1", "2", "3"]);
  relay.restore();

  for (const page of [steady, shaky]) await expectTexts(page, "#messages p").toEqual(["1", "2", "3", "4"]);
});

test("a room shows its recent messages after a reload, and no other room's", async (context) => {
  const page = await (await startBrowser(context))();
  const { url } = await startSite();
  await signIn(page, url, "Zoë");
  await enterLobby(page, url);
  for (const text of ["<b>1</b>", "2"]) await say(page, text);
  await expectTexts(page, "#messages p").toEqual(["<b>1</b>", "2"]);

  await page.reload();
  await expectTexts(page, "#status").toEqual(["Connected"]);
  await say(page, "3");
  await expectTexts(page, "#messages p").toEqual(["<b>1</b>", "2", "3"]);
  await page.goto(`${url}/chat/library`);
  await expectTexts(page, "h1, #messages p").toEqual([expect.stringContaining("Library")]);
});

test("the eleventh sign-in of a minute gets the site's error page", async () => {
  const { url } = await startSite();
  const body = new URLSearchParams({ name: "Zoë" });
  const post = () =>
    fetch(`${url}/sign-in`, { method: "POST", body, headers: { accept: "text/html" }, redirect: "manual" });
  for (let count = 0; count < 10; count++) expect((await post()).status).toBe(303);
  const refused = await post();
  expect([refused.status, await refused.text()]).toEqual([429, expect.stringContaining("Back to the rooms")]);
});
