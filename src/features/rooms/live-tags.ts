import { LIVE_MARKER, type LiveMarker } from "./protocol.js";
import { escapeHtml } from "../../support/escape.js";

interface Page extends Pick<LiveMarker, "from" | "to"> {
  method: string;
  showsFormAgain: boolean;
  nonce: string;
  script: string;
}

/** A browser drops tabs and line breaks, and then reads a second slash of either kind as the start of a host. */
const OWN_PATH = /^\/(?![\t\n\r]*[/\\])[^#]*$/;

/** What `live()` prints: the facts about this page, and the script that acts on them. */
export function liveTags(socket: unknown, options: unknown, page: Page): string {
  if (typeof socket !== "string" || !OWN_PATH.test(socket))
    throw new TypeError(
      `live() takes the path of a WebSocket route, such as "/news", not ${JSON.stringify(socket)}.`,
    );
  const { presence = "list" } = (options ?? {}) as { presence?: unknown };
  if (presence !== "list" && presence !== "count")
    throw new TypeError(`The presence option is "list" or "count", not ${JSON.stringify(presence)}.`);

  const { from, to, method, showsFormAgain, nonce, script } = page;
  const answers = showsFormAgain ? "form" : method === "GET" || method === "HEAD" ? "get" : "other";
  const marker: LiveMarker = { socket, presence, from, to, answers };
  return (
    `<meta name="${LIVE_MARKER}" content="${escapeHtml(JSON.stringify(marker))}">` +
    `<script type="module" src="${script}"${nonce && ` nonce="${nonce}"`}></script>`
  );
}
