import { ResumingClient } from "../client/connection.js";
import { SINCE, type ServerMessage, type LiveMarker } from "../../src/features/rooms/protocol.js";
import type { MarkerElement } from "./markers.js";
import { applyFragment, isRepeatable } from "./morph.js";
import type { Refresher } from "./refresher.js";

/** The spread of a refresh for which the server names none, in milliseconds. */
const SPREAD = 1000;
/** How long a fragment that has no time is taken to be on its way. */
const TRANSIT = 1000;

interface Fragment {
  html: string;
  time: number | undefined;
}

/** The socket of one `live()`. It decides which fragments the page still lacks. */
export class Channel {
  readonly answers: LiveMarker["answers"];
  isOpen = false;
  readonly #client: ResumingClient;
  readonly #refresher: Refresher;
  #found: MarkerElement;
  /** The marker of the HTML that the page shows now. */
  #shown: LiveMarker;
  /** What has arrived since a refresh was asked for. */
  #duringRefresh: Fragment[] | undefined;
  #mayBeShownUntil = 0;
  #isGapChecked = false;

  constructor(found: MarkerElement, refresher: Refresher) {
    const { socket, presence, answers } = found.marker;
    this.answers = answers;
    this.#found = found;
    this.#shown = found.marker;
    this.#refresher = refresher;
    const client = (this.#client = new ResumingClient(
      socket,
      { presence },
      { offers: () => [SINCE + this.#shown.from], receive: (frame) => this.#receive(frame) },
    ));
    client.on("message", (data: unknown, { room }) => this.emit("message", { data, room }));
    client.on("presence", (detail) => this.emit("presence", detail));
    client.on("resync", (detail) => this.#resync(detail));
    client.on("open", () => {
      this.isOpen = true;
      refresher.resume();
      this.emit("open");
    });
    client.on("close", (detail) => {
      this.isOpen = false;
      this.emit("close", detail);
    });
  }

  get element(): Element {
    return this.#found.element;
  }

  isFor({ content }: MarkerElement): boolean {
    return content === this.#found.content;
  }

  attach(found: MarkerElement): void {
    this.#found = found;
  }

  send(data: unknown): void {
    this.#client.send(data);
  }

  close(): void {
    this.#client.close();
  }

  emit(name: string, detail: object = {}): void {
    const { socket } = this.#shown;
    const target = this.element.isConnected ? this.element : document;
    target.dispatchEvent(new CustomEvent(`live:${name}`, { bubbles: true, detail: { ...detail, socket } }));
  }

  beginRefresh(): void {
    this.#duringRefresh = [];
  }

  /** Applies again the fragments that a morph may have undone. `marker` is that of the new HTML, if there was a morph. */
  endRefresh(marker: LiveMarker | undefined): void {
    const fragments = this.#duringRefresh ?? [];
    this.#duringRefresh = undefined;
    if (!marker) return;
    this.#shown = marker;
    this.#mayBeShownUntil = performance.now() + TRANSIT;
    for (const fragment of fragments) this.#apply(fragment);
  }

  #receive(frame: ServerMessage): void {
    if (frame.type === "live") this.#isGapChecked = true;
    else if (frame.type === "refresh") this.#refresher.request(frame.within ?? SPREAD);
    else if (frame.type === "html") {
      const fragment = { html: frame.data as string, time: frame.time };
      this.#duringRefresh?.push(fragment);
      this.#apply(fragment);
    } else if (frame.type === "room" && !this.#isGapChecked) {
      // An older server cannot say whether anything was sent before the socket opened.
      this.#isGapChecked = true;
      this.#resync({ room: frame.room || undefined });
    }
  }

  #resync(detail: { room: string | undefined }): void {
    this.#refresher.request(SPREAD);
    this.emit("resync", detail);
  }

  #apply({ html, time }: Fragment): void {
    const { from, to } = this.#shown;
    if (time !== undefined && time < from) return;
    const mayBeShown = time === undefined ? performance.now() < this.#mayBeShownUntil : time <= to;
    if (mayBeShown && !isRepeatable(html)) this.#refresher.retry();
    else applyFragment(html);
  }
}
