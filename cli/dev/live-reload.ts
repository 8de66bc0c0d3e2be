import type { IncomingMessage, OutgoingHttpHeaders, RequestListener, ServerResponse } from "node:http";
import { wantsHtml } from "../../src/tooling.js";

const SCRIPT_PATH = "/_kwiscale/reload.js";
const EVENTS_PATH = "/_kwiscale/reload";
const SCRIPT_NONCE = /(?:script|default)-src[^;]*'nonce-([\w+/=-]+)'/;

// A file of its own, so that a Content-Security-Policy of 'self' lets it run. A hidden tab hangs up,
// because a browser has only six connections for each site.
const SCRIPT = `const source = new URL(document.currentScript.src);
const version = source.search.slice(1);
let events;
function listen() {
  events?.close();
  if (document.hidden) return;
  events = new EventSource(new URL("reload", source));
  events.onmessage = ({ data }) => data === version || location.reload();
  events.onerror = () => { events.close(); setTimeout(listen, 200); };
}
document.addEventListener("visibilitychange", listen);
listen();`;

/** Reloads each open page when the version that it was served under is no longer the current one. */
export class LiveReload {
  #version = crypto.randomUUID();
  readonly #listeners = new Set<ServerResponse>();

  reload(): void {
    this.#version = crypto.randomUUID();
    for (const listener of this.#listeners) listener.write(`data: ${this.#version}\n\n`);
  }

  hangUp(): void {
    for (const listener of this.#listeners) listener.destroy();
  }

  /** The paths are known by their ends, as a proxy may or may not have taken `basePath` off. */
  wrap(serve: RequestListener, basePath = ""): RequestListener {
    return (request, response) => {
      const path = request.url!.split("?")[0]!;
      if (path.endsWith(SCRIPT_PATH))
        return void response.writeHead(200, { "content-type": "text/javascript" }).end(`{${SCRIPT}}`);
      if (path.endsWith(EVENTS_PATH)) return this.#addListener(response);
      if (wantsHtml(request))
        addScript(request, response, `${encodeURI(basePath)}${SCRIPT_PATH}?${this.#version}`);
      serve(request, response);
    };
  }

  #addListener(response: ServerResponse): void {
    response
      .writeHead(200, { "content-type": "text/event-stream", "cache-control": "no-store" })
      .write(`data: ${this.#version}\n\n`);
    this.#listeners.add(response.on("close", () => this.#listeners.delete(response)));
  }
}

/** Browsers run a script that comes after the end of a page, so it can be appended to a stream too. */
function addScript(request: IncomingMessage, response: ServerResponse, url: string): void {
  // A compressed page could not be added to, and a cached one would hold an old version.
  for (const name of ["accept-encoding", "if-none-match", "if-modified-since"]) delete request.headers[name];
  const writeHead = response.writeHead.bind(response) as (
    status: number,
    ...rest: unknown[]
  ) => ServerResponse;
  const end = response.end.bind(response) as (...args: unknown[]) => ServerResponse;
  let isPage = false;
  let nonce: string | undefined;

  response.writeHead = (status: number, ...rest: unknown[]) => {
    const given = (rest.find((argument) => typeof argument === "object") ?? {}) as OutgoingHttpHeaders;
    const header = (name: string): unknown => given[name] ?? response.getHeader(name);
    isPage =
      String(header("content-type")).startsWith("text/html") &&
      !header("content-disposition") &&
      status !== 206;
    if (isPage) {
      nonce = SCRIPT_NONCE.exec(String(header("content-security-policy")))?.[1];
      delete given["content-length"];
      response.removeHeader("content-length");
    }
    return writeHead(status, ...rest);
  };
  response.end = (...args: unknown[]) => {
    if (!response.headersSent && String(response.getHeader("content-type")).startsWith("text/html"))
      response.writeHead(response.statusCode);
    if (!isPage || response.writableEnded) return end(...args);
    const [chunk, encoding] = args.filter((argument) => typeof argument !== "function");
    const last = typeof chunk === "string" ? Buffer.from(chunk, encoding as BufferEncoding) : chunk;
    const tag = Buffer.from(`<script src="${url}"${nonce ? ` nonce="${nonce}"` : ""}></script>\n`);
    return end(
      last instanceof Uint8Array ? Buffer.concat([last, tag]) : tag,
      args.find((argument) => typeof argument === "function"),
    );
  };
}
