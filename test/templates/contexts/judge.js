import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { App, RequestHandler } from "kwiscale";
import { onTestFinished } from "vitest";
import { startBrowser } from "../../support/browser.js";
import { ROOT, tempDir } from "../../support/files.js";

const SCRIPTS = {
  "/htmx.js": join(ROOT, "node_modules/htmx.org/dist/htmx.js"),
  "/alpine.js": join(ROOT, "node_modules/alpinejs/dist/cdn.js"),
  "/judge.js": join(import.meta.dirname, "in-browser.js"),
};

// Any code may run, so that it is seen. Nothing is fetched but the scripts above.
const POLICY =
  "default-src 'none'; frame-src 'self'; script-src 'self' data: 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'";

/** The template engine of an app with these files. */
export function templates(files, escape = "context", more = {}) {
  const dir = tempDir(typeof files === "string" ? { "page.eta": files } : files);
  const app = new App({ template: { dir, ...(escape && { escape }), ...more } });
  app.addNamedRoute("/user/{name}", class extends RequestHandler {}, "user");
  return app.getTemplate();
}

/**
 * Gives a function that has Chromium parse pages, use all that is in them, and read each `<section>`.
 * A page is `{ html, sections: [{ context, value }] }`, and its verdict `{ readings, shape, ran, errors }`.
 */
export async function startJudge(testContext) {
  const server = createServer(({ url }, response) => {
    const type = url in SCRIPTS ? "javascript" : "html";
    response.writeHead(200, {
      "content-type": `text/${type}; charset=utf-8`,
      "content-security-policy": POLICY,
    });
    response.end(url in SCRIPTS ? readFileSync(SCRIPTS[url]) : "<!doctype html><body>");
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close().closeAllConnections());

  const tab = await (await startBrowser(testContext))();
  // Errors belong to the verdict of the page that threw them.
  tab.removeAllListeners("pageerror");
  await tab.goto(`http://127.0.0.1:${server.address().port}/`);
  await tab.addScriptTag({ url: "/judge.js", type: "module" });

  return async (pages) => {
    const plain = pages.map(({ html, sections }) => ({
      html,
      sections: sections.map(({ context, value }) => ({ ...context, read: String(context.read), value })),
    }));
    return JSON.parse(await tab.evaluate((json) => window.judge(json), JSON.stringify(plain)));
  };
}
