import { expect, test } from "vitest";
import { startBrowser } from "../support/browser.js";
import { tempDir } from "../support/files.js";
import { installLinks } from "../support/generated.js";
import { CLI, kwiscale, startServer } from "../support/programs.js";

const PASSWORD = "down by the river";

async function serveBlog() {
  const parent = tempDir();
  const blog = `${parent}/blog`;
  for (const [cwd, command] of [
    [parent, "new app blog"],
    [blog, "new auth"],
    [blog, "new resource post title:string body:text"],
  ]) {
    const { code, stderr } = await kwiscale(command.split(" "), { cwd });
    expect(code, stderr).toBe(0);
  }
  return startServer([CLI, "serve"], { cwd: installLinks(blog), env: { PORT: "0" } });
}

async function press(page, name) {
  await Promise.all([page.waitForEvent("load"), page.getByRole("button", { name }).click()]);
}

async function enter(page, email, button) {
  await page.getByLabel("Email").fill(email);
  await page.getByLabel("Password").fill(PASSWORD);
  await press(page, button);
}

test("three commands give a site with accounts and live posts", async (context) => {
  const [newPage, { url }] = await Promise.all([startBrowser(context), serveBlog()]);
  const [writer, reader] = await Promise.all([newPage({ baseURL: url }), newPage({ baseURL: url })]);
  const violations = [];
  for (const page of [writer, reader]) {
    await page.exposeFunction("violated", (directive) => violations.push(directive));
    await page.addInitScript(() => {
      addEventListener("securitypolicyviolation", (event) => globalThis.violated(event.effectiveDirective));
      addEventListener("live:open", () => (globalThis.isLive = true));
    });
  }
  expect((await reader.goto("/posts")).headers()["content-security-policy"]).toContain("'nonce-");
  await expect.poll(() => reader.evaluate(() => globalThis.isLive)).toBe(true);
  expect(await reader.locator("nav a").allTextContents()).toEqual(["Posts", "Sign in", "Sign up"]);

  // Signing up signs in, and goes on to the page that was asked for.
  await writer.goto("/posts/new");
  await writer.getByRole("main").getByRole("link", { name: "Sign up" }).click();
  await writer.waitForURL(/sign-up/);
  await enter(writer, "writer@example.com", "Sign up");
  expect(writer.url()).toBe(`${url}/posts/new`);

  // The body fills its maxlength, though each line break is sent as two characters.
  const body = "</textarea>".padEnd(9_999, `${"word ".repeat(19)}word\n`) + ".";
  await writer.getByLabel("Title").fill(" ");
  await writer.getByLabel("Body").fill(body);
  await press(writer, "Save");
  expect(await writer.getByRole("alert").allTextContents()).toEqual(["Fill this in."]);
  expect(await writer.getByLabel("Title").getAttribute("aria-invalid")).toBe("true");
  expect(await writer.getByLabel("Body").inputValue()).toBe(body);

  await writer.getByLabel("Title").fill("<b>Otters</b>");
  await press(writer, "Save");
  expect(await writer.getByRole("status").innerText()).toContain("Post created.");
  await expect.poll(() => reader.locator(".list h2").allTextContents()).toEqual(["<b>Otters</b>"]);

  // Another account sees no buttons, and is refused without them.
  await reader.goto("/sign-up");
  await enter(reader, "reader@example.com", "Sign up");
  await reader.goto("/posts/1");
  expect(await reader.locator(".actions :is(a, button)").allTextContents()).toEqual(["All posts"]);
  expect((await reader.goto("/posts/1/edit")).status()).toBe(403);
  await reader.goto("/posts");

  await press(writer, "Sign out");
  await writer.goto("/posts/1/edit");
  expect(new URL(writer.url()).pathname).toBe("/sign-in");
  await enter(writer, "writer@example.com", "Sign in");
  expect(writer.url()).toBe(`${url}/posts/1/edit`);

  await press(writer, "Save");
  await writer.getByText("Delete", { exact: true }).click();
  await press(writer, "Yes, delete it");
  await expect.poll(() => reader.getByRole("main").innerText()).toContain("There are no posts yet.");
  expect(violations).toEqual([]);
});
