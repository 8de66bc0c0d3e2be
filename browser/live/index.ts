import { LIVE_MARKER } from "../../src/features/rooms/protocol.js";
import { Channel } from "./channel.js";
import { markersIn } from "./markers.js";
import { Refresher } from "./refresher.js";

// The script that `live()` prints. A module runs once, while Turbo and htmx swap whole pages under it, so it keeps
// one channel for each marker that the document has at the moment.

const channels = new Map<string, Channel>();
const refresher = new Refresher(channels, follow);

/** Opens and closes channels to match the markers. After a refresh a changed marker is of the same page. */
function follow(isSamePage = false): void {
  const markers = markersIn(document);
  for (const [socket, channel] of channels) {
    const found = markers.get(socket);
    if (found && (isSamePage || channel.isFor(found))) channel.attach(found);
    else {
      channels.delete(socket);
      channel.close();
    }
  }
  for (const [socket, found] of markers)
    if (!channels.has(socket)) channels.set(socket, new Channel(found, refresher));
}

function send(event: Event): void {
  follow();
  const all = [...channels.values()];
  const channel = all.find(({ element }) => element === event.target) ?? all[0];
  if (!channel)
    throw new Error(`live:send needs a page with live(), and this one has no ${LIVE_MARKER} element.`);
  channel.send((event as CustomEvent<unknown>).detail);
}

const observer = new MutationObserver(() => follow());

function start(): void {
  observer.observe(document, { subtree: true, childList: true, attributeFilter: ["content"] });
  follow();
}

document.addEventListener("live:send", send, { capture: true });

// The page's own modules run before DOMContentLoaded, so their listeners miss nothing.
const [navigation] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
if (document.readyState === "complete" || navigation?.domContentLoadedEventStart) start();
else for (const name of ["DOMContentLoaded", "load"]) addEventListener(name, start, { once: true });
