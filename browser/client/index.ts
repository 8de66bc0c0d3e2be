import { ResumingClient, type Client, type ClientOptions } from "./connection.js";

// This is built into one file, which is served to browsers.

export type { Client, ClientEvents, ClientOptions, Presence } from "./connection.js";
export type { PresenceMember } from "../../src/features/rooms/protocol.js";

/**
 * Opens a socket that reconnects, and resumes where it stopped.
 *
 * @example
 * const chat = connect("/chat/lobby");
 * chat.on("message", (data) => show(data));
 * chat.send({ text: "Hello" });
 */
export function connect(url: string | URL, options: ClientOptions = {}): Client {
  return new ResumingClient(url, options, {
    receive: (frame) => frame.type === "html" && globalThis.document && patchPage(frame.data as string),
  });
}

/** Each top-level element goes to the page's element with the same id, in the way that its `data-live` says. */
function patchPage(html: string): void {
  const template = document.createElement("template");
  template.innerHTML = html;
  for (const element of Array.from(template.content.children)) {
    const target = document.getElementById(element.id);
    const action = element.getAttribute("data-live");
    if (action === "append" || action === "prepend") target?.[action](...element.childNodes);
    else if (action === "remove") target?.remove();
    else target?.replaceWith(element);
  }
}
