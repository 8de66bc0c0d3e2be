import type { Channel } from "./channel.js";
import { markersIn } from "./markers.js";
import { morphPage } from "./morph.js";

// In milliseconds.
/** Lets several requests gather, and the sender's transaction commit. */
const LEAST_WAIT = 50;
const RETRY = { first: 250, longest: 30_000 };
const TIMEOUT = 30_000;

/** Scripts and styles run by the nonce of the first response, whatever is fetched later. */
const NONCE = document.querySelector<HTMLElement>("script[nonce]")?.nonce;

/** Fetches the page again and morphs it. One fetch runs at a time, and all that is asked meanwhile makes one more. */
export class Refresher {
  readonly #channels: ReadonlyMap<string, Channel>;
  readonly #follow: (isSamePage?: boolean) => void;
  /** The longest wait before the refresh that is wanted, if one is. */
  #within: number | undefined;
  #isBusy = false;
  #isRetry = false;
  #retries = 0;

  constructor(channels: ReadonlyMap<string, Channel>, follow: (isSamePage?: boolean) => void) {
    this.#channels = channels;
    this.#follow = follow;
  }

  request(within: number): void {
    this.#within = Math.max(this.#within ?? 0, within);
    this.resume();
  }

  /** Asks for another refresh after one that failed or may be stale. Each in a row waits longer. */
  retry(): void {
    this.#isRetry = true;
    this.request(Math.min(RETRY.first * 2 ** this.#retries, RETRY.longest));
  }

  /** Starts the refresh that is wanted, once a socket is open: until then the server is probably down. */
  resume(): void {
    const channels = [...this.#channels.values()];
    if (this.#isBusy || this.#within === undefined || !channels.some(({ isOpen }) => isOpen)) return;
    this.#isBusy = true;
    setTimeout(() => void this.#run(), LEAST_WAIT + Math.random() * this.#within);
  }

  async #run(): Promise<void> {
    this.#retries = this.#isRetry ? this.#retries + 1 : 0;
    this.#isRetry = false;
    this.#within = undefined;
    try {
      await this.#refresh([...this.#channels.values()]);
    } finally {
      this.#isBusy = false;
      this.resume();
    }
  }

  async #refresh(channels: Channel[]): Promise<void> {
    if (channels.length === 0) return;
    if (channels.some(({ answers }) => answers === "other")) return channels[0]!.emit("stale");
    const url = pageUrl();
    for (const channel of channels) channel.beginRefresh();
    const fetched = await fetchPage(url);

    const current = [...this.#channels.values()];
    const hasMoved = url !== pageUrl() || current.some((channel) => !channels.includes(channel));
    const markers = fetched instanceof Document && !hasMoved ? markersIn(fetched) : undefined;
    const isOwnPage = [...this.#channels.keys()].some((socket) => markers?.has(socket));
    if (isOwnPage)
      morphPage(
        fetched as Document,
        channels.some(({ answers }) => answers === "form"),
      );
    for (const [socket, channel] of this.#channels) channel.endRefresh(markers?.get(socket)?.marker);

    if (isOwnPage) this.#follow(true);
    if (hasMoved || fetched === "failed") this.retry();
    else current[0]?.emit(isOwnPage ? "refresh" : "stale");
  }
}

function pageUrl(): string {
  return location.href.split("#")[0]!;
}

/** What has "failed" may work later. What is "refused" is a redirect, an error of the visitor's, or no page. */
async function fetchPage(url: string): Promise<Document | "failed" | "refused"> {
  try {
    const response = await fetch(url, {
      // As for a prefetch, the server leaves the flashes for the next page.
      headers: { accept: "text/html", purpose: "prefetch" },
      cache: "no-cache",
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT),
    });
    const { ok, status, headers } = response;
    if (status >= 500 || status === 408 || status === 429) return "failed";
    if (!ok || !headers.get("content-type")?.startsWith("text/html")) return "refused";
    const html = await response.text();
    const nonce = /'nonce-([^']{16,})'/.exec(headers.get("content-security-policy") ?? "")?.[1];
    return new DOMParser().parseFromString(
      nonce && NONCE ? html.replaceAll(nonce, NONCE) : html,
      "text/html",
    );
  } catch {
    return "failed";
  }
}
