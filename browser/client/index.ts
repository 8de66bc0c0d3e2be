import { ResumingClient, type Client, type ClientOptions } from "./connection.js";

// This is built into one file, which is served to browsers.

export type { Client, ClientEvents, ClientOptions, Presence } from "./connection.js";
export type { PresenceMember } from "../../src/features/rooms/protocol.js";

interface PageElement {
  id: string;
  children: Iterable<PageElement>;
  childNodes: Iterable<unknown>;
  content: PageElement;
  innerHTML: string;
  getAttribute(name: string): string | null;
  append(...nodes: unknown[]): void;
  prepend(...nodes: unknown[]): void;
  replaceWith(node: unknown): void;
  remove(): void;
}

const host = globalThis as unknown as {
  document?: { createElement(tag: string): PageElement; getElementById(id: string): PageElement | null };
};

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
    receive: (frame) => frame.type === "html" && host.document && patchPage(frame.data as string),
  });
}

/** Each top-level element goes to the page's element with the same id, in the way that its `data-live` says. */
function patchPage(html: string): void {
  const template = host.document!.createElement("template");
  template.innerHTML = html;
  for (const element of Array.from(template.content.children)) {
    const target = host.document!.getElementById(element.id);
    const action = element.getAttribute("data-live");
    if (action === "append" || action === "prepend") target?.[action](...element.childNodes);
    else if (action === "remove") target?.remove();
    else target?.replaceWith(element);
  }
}
