import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startBrowser } from "./support/browser.js";
import { ROOT, tempProject } from "./support/files.js";
import { run, startServer } from "./support/programs.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const installed = (file) => join(ROOT, "node_modules", file);
const expectTexts = (page, selector) => expect.poll(() => page.locator(selector).allTextContents());

/** A project made of the blocks under one heading of the manual's page. */
function recipe(heading, moreFiles) {
  const section = readFileSync(join(ROOT, "docs/recipes.md"), "utf8")
    .split(/^## /m)
    .find((text) => text.startsWith(`${heading}\n`));
  const files = Array.from(section.matchAll(/^```\w+ ?(\S*)\n(.*?)^```$/gms), ([, file, code]) => [
    file || "app.ts",
    code.replace(":8000", ":0"),
  ]);
  const own = Object.fromEntries(files);
  return tempProject({ ...own, ...moreFiles?.(own) });
}

async function visit(context, cwd, options) {
  const [{ url }, newPage] = await Promise.all([
    startServer(["--import", "tsx", "app.ts"], { cwd }),
    startBrowser(context),
  ]);
  const page = await newPage(options);
  const seen = { loads: 0, violations: [] };
  page.on("load", () => seen.loads++);
  page.on(
    "console",
    (line) => /Content.Security.Policy/.test(line.text()) && seen.violations.push(line.text()),
  );
  const headers = (await page.goto(url)).headers();
  expect(headers["content-security-policy"]).toContain("'nonce-");
  return { page, url, headers, seen };
}

async function submit(page, text) {
  await page.fill("input", text);
  await page.press("input", "Enter");
}

test("htmx swaps a fragment, for a refused form too", async (context) => {
  const cwd = recipe("htmx", () => ({
    "statics/htmx.min.js": readFileSync(installed("htmx.org/dist/htmx.min.js")),
  }));
  const { page, headers, seen } = await visit(context, cwd);
  expect(headers.vary).toContain("HX-Request-Type");

  await submit(page, '"');
  await expectTexts(page, "[role=alert]").toEqual(["Use 2 characters or more."]);
  await expect.poll(() => page.inputValue("input")).toBe('"');
  await submit(page, MARKUP);
  await expectTexts(page, "li").toEqual([MARKUP]);
  await expectTexts(page, "[role=alert]").toEqual([""]);
  await expect.poll(() => page.inputValue("input")).toBe("");
  expect(await page.locator("script").count()).toBe(1);
  expect(seen).toEqual({ loads: 1, violations: [] });
});

test("Turbo follows a form and shows a refused one, and gives no script the nonce", async (context) => {
  const cwd = recipe("Turbo", () => ({
    "statics/turbo.js": readFileSync(installed("@hotwired/turbo/dist/turbo.es2017-esm.js")),
  }));
  const { page, seen } = await visit(context, cwd);
  await page.evaluate(() =>
    window.Turbo.renderStreamMessage(
      '<turbo-stream action="append" targets="body"><template><script>alert(1)</script></template></turbo-stream>',
    ),
  );
  await expect.poll(() => seen.violations.splice(0)).toEqual([expect.stringContaining("script")]);

  await submit(page, MARKUP);
  await expectTexts(page, "li").toEqual([MARKUP]);
  await submit(page, MARKUP);
  await expectTexts(page, "[role=alert]").toEqual(["That guest is here already."]);
  expect(await page.inputValue("input")).toBe(MARKUP);
  expect(seen).toEqual({ loads: 1, violations: [] });
});

test("what Vite builds is found by its manifest, and runs with its chunks", async (context) => {
  const cwd = recipe("A Vite-built asset", (files) => ({
    "client/main.js": `${files["client/main.js"]} import("./one.js"); import("./two.js");`,
    "client/one.js": 'import { add } from "./add.js"; add("chunk");',
    "client/two.js": 'import { add } from "./add.js"; add("chunk");',
    "client/add.js": `export function add(textContent) {
      document.body.append(Object.assign(document.createElement("p"), { textContent }));
    }`,
  }));
  const build = await run(process.execPath, [installed("vite/bin/vite.js"), "build"], { cwd });
  expect(build.code, build.stderr).toBe(0);
  const { page, url, seen } = await visit(context, cwd);

  await expectTexts(page, "h1, p").toEqual(["Built by Vite", "chunk", "chunk"]);
  expect(await page.$eval("h1", (title) => getComputedStyle(title).color)).toBe("rgb(0, 128, 128)");
  expect(await page.locator("link[rel=modulepreload]").count()).toBeGreaterThan(0);
  expect(seen.violations).toEqual([]);
  expect((await fetch(`${url}/statics/built/.vite/manifest.json`)).status).toBe(404);
});

test("the browser's language decides until the visitor chooses", async (context) => {
  const { page, headers } = await visit(context, recipe("Two languages"), { locale: "fr-CA" });
  expect(headers.vary).toBe("Accept-Language, Cookie");
  await expectTexts(page, ":lang(fr):is(h1, p)").toEqual(["Bienvenue", "Visites : 1\u202F200"]);

  await page.click("text=English");
  await expectTexts(page, ":lang(en):is(h1, p)").toEqual(["Welcome", "Visitors: 1,200"]);
  await page.reload();
  await expectTexts(page, "h1").toEqual(["Welcome"]);
});
