import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import { LiveReload } from "../../cli/dev/live-reload.js";
import { HTML, text } from "../support/app.js";

test.each([
  [["<p>é"], "<p>é"],
  [["3c703e", "hex"], "<p>"],
  [[Buffer.from("<p>")], "<p>"],
  [[], ""],
])("a page that is ended with %j and a callback gets the script, and the call", async (args, page) => {
  const onEnd = vi.fn();
  const server = createServer(
    new LiveReload().wrap((_request, response) =>
      response.setHeader("content-type", "text/html").end(...args, onEnd),
    ),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());

  const body = await text(fetch(`http://127.0.0.1:${server.address().port}`, { headers: HTML }));
  expect(body.split("<script")).toEqual([page, expect.stringContaining("/_kwiscale/reload.js")]);
  await expect.poll(() => onEnd.mock.calls.length).toBe(1);
});
