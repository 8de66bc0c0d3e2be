import type { RequestListener } from "node:http";
import { escapeHtml } from "../../src/support/escape.js";
import { createAppServer, HTML, listen, page, Settings, type ResolvedConfig } from "../../src/tooling.js";
import { LiveReload } from "./live-reload.js";

interface ErrorServer {
  url: string;
  port: number;
  close(this: void): Promise<void>;
}

/** Stands in for an app that cannot start. Undefined if the address cannot be used either. */
export async function serveError(
  text: string,
  address: string | number,
  config: ResolvedConfig = new Settings({}).config,
): Promise<ErrorServer | undefined> {
  const html = page(
    "The app cannot start",
    `<pre>${escapeHtml(text)}</pre><p>This page reloads when you save a fix.</p>`,
  );
  try {
    const server = createAppServer(config);
    const serve: RequestListener = (_request, response) =>
      response.writeHead(500, { "content-type": HTML }).end(html);
    server.on("request", new LiveReload().wrap(serve));
    const { url, port } = await listen(server, address, config.tls !== undefined);
    return {
      url,
      port,
      close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
    };
  } catch {
    return undefined;
  }
}
