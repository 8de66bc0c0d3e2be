import { expect, onTestFinished } from "vitest";
import { perFile } from "./per-file.js";
import { need } from "./programs.js";

const launch = perFile(
  async (executablePath) => {
    // It takes a second to load, which a file whose browser tests are filtered out need not pay.
    const { chromium } = await import("playwright-core");
    return chromium.launch({
      executablePath,
      // The browser may reach nothing but the test's own servers.
      args: [
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
        "--no-proxy-server",
      ],
    });
  },
  (browser) => browser.close(),
);

/** Gives a function that opens a page for a new visitor. An uncaught error or a dialog fails the test. */
export async function startBrowser(context) {
  // The headless shell opens a page in a third of the whole browser's time.
  const browser = await launch(
    need(context, "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"),
  );
  const [visitors, surprises] = [[], []];
  onTestFinished(async () => {
    await Promise.all(visitors.map((visitor) => visitor.close()));
    expect(surprises).toEqual([]);
  });
  return async (options) => {
    const visitor = await browser.newContext(options);
    visitors.push(visitor);
    visitor.setDefaultTimeout(90_000);
    const page = await visitor.newPage();
    page.on("pageerror", (error) => surprises.push(error.message));
    page.on("dialog", (dialog) => {
      surprises.push(`dialog: ${dialog.message()}`);
      return dialog.dismiss();
    });
    return page;
  };
}
