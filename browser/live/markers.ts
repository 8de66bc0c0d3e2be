import { LIVE_MARKER, type LiveMarker } from "../../src/features/rooms/protocol.js";

export interface MarkerElement {
  element: Element;
  content: string;
  marker: LiveMarker;
}

/** What `live()` printed in a document, by socket. */
export function markersIn(page: Document): Map<string, MarkerElement> {
  const markers = new Map<string, MarkerElement>();
  for (const element of page.getElementsByName(LIVE_MARKER)) {
    if (!(element instanceof HTMLMetaElement)) continue;
    const marker = JSON.parse(element.content) as LiveMarker;
    // Markup from a visitor must not make the page take its fragments from another site.
    if (new URL(marker.socket, location.href).origin === location.origin)
      markers.set(marker.socket, { element, content: element.content, marker });
  }
  return markers;
}
