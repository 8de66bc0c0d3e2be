import { chromium } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { need } from "./programs.js";

/** Gives a function that opens a page for a new visitor. An uncaught error or a dialog fails the test. */
export async function startBrowser(context) {
  const browser = await chromium.launch({
    executablePath: need(context, "chromium", "chromium-browser", "google-chrome"),
    // The browser may reach nothing but the test's own servers.
    args: [
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
      "--no-proxy-server",
    ],
  });
  const surprises = [];
  onTestFinished(async () => {
    await browser.close();
    expect(surprises).toEqual([]);
  });
  return async (options) => {
    const page = await (await browser.newContext(options)).newPage();
    page.on("pageerror", (error) => surprises.push(error.message));
    page.on("dialog", (dialog) => {
      surprises.push(`dialog: ${dialog.message()}`);
      return dialog.dismiss();
    });
    return page;
  };
}
