import { takeRandom } from "../../support/random.js";
import { SessionHistory, TAG_LENGTH, tagOf, type Transition, type TransitionKind } from "./history.js";
import { RecentMap } from "./recent-map.js";

// A browser keeps whichever session cookie arrives last, and no process knows what the others have sent. So each
// change of session also goes into a cookie with a name of its own, which no late reply can overwrite:
//
//   NAME.TAG       1.KIND.TIME.ENDED…   a transition
//   NAME.TAG.copy  the session's cookie, for when a late reply has replaced it
//   NAME.cleared   1                    a reply of ours deleted the session's cookie, and may have been late

/** How long after its request began a reply may still arrive. */
const LATEST_REPLY = 24 * 3600 * 1000;
const MOST_TRANSITIONS = 6;
const MOST_ENDED = 12;
/** Proxies allow about 4 KB for all the headers of a response. */
export const MAX_COPY_SIZE = 900;
/** Bounds the work, and the reply's headers, for a client that sends a great many. */
const MOST_READ = 24;
const MOST_DELETED = 8;
const MOST_KEPT = 1000;
const MAX_KEPT_SIZE = 3000;
const KEPT_FOR = 600_000;

const TAG = `[\\w-]{${TAG_LENGTH}}`;
const TRANSITION = new RegExp(
  `^(${TAG})=1\\.(end|move|start)\\.([\\da-z]{1,11})((?:\\.${TAG}){0,${MOST_ENDED}})$`,
);
const COPY = new RegExp(`^(${TAG})\\.copy=(.+)$`);

/** A cookie to set, named by what follows the session cookie's name. An empty value deletes it. */
export interface HistoryCookie {
  suffix: string;
  value: string;
  /** How much longer than a session it must last, in milliseconds. */
  extraLife?: number;
}

/** What a request did to the identity of its session. */
export interface Change {
  kind: TransitionKind;
  endedId: string | undefined;
  /** When the request began, in microseconds since 1970. */
  time: number;
}

/** Finds the history in Cookie headers. A browser sends the same one again and again, so recent ones are kept. */
export class HistoryReader {
  readonly #prefix: string;
  readonly #recent = new RecentMap<HistoryCookies>(MOST_KEPT, KEPT_FOR);

  constructor(sessionName: string) {
    this.#prefix = `${sessionName}.`;
  }

  /** Undefined if the header has none. */
  read(header: string | undefined): HistoryCookies | undefined {
    const prefix = this.#prefix;
    if (!header?.includes(prefix)) return undefined;
    const kept = this.#recent.get(header);
    if (kept) return kept;
    const pairs = header.split(";").map((pair) => pair.trim());
    const own = pairs.filter((pair) => pair.startsWith(prefix)).slice(-MOST_READ);
    const cookies = new HistoryCookies(own.map((pair) => pair.slice(prefix.length)));
    if (header.length <= MAX_KEPT_SIZE) this.#recent.set(header, cookies);
    return cookies;
  }
}

/** The cookies in which one browser keeps its recent changes of session. */
export class HistoryCookies {
  readonly history: SessionHistory;
  /** Whether a reply of ours deleted the session's cookie. If none did, a missing one was deleted on purpose. */
  readonly wasCleared: boolean;
  readonly #copies = new Set<string>();
  #presentId: string | undefined;

  constructor(pairs: string[] = []) {
    const transitions: Transition[] = [];
    for (const pair of pairs) {
      const [, tag, kind, time, ended] = TRANSITION.exec(pair) ?? [];
      if (tag === undefined) {
        const copied = COPY.exec(pair)?.[1];
        if (copied !== undefined) this.#copies.add(copied);
      } else if (ageOf(parseInt(time!, 36)) > -LATEST_REPLY) {
        // One from the far future would outrank every later sign-out.
        const tags = ended!.split(".").slice(1);
        transitions.push({ tag, kind: kind as TransitionKind, time: parseInt(time!, 36), ended: tags });
      }
    }
    this.history = new SessionHistory(transitions);
    this.wasCleared = pairs.includes("cleared=1");
  }

  /** Whether a reply from before some change may still be on its way. */
  get isRecent(): boolean {
    return this.history.transitions.some(isRecent);
  }

  /** Whether this session has neither ended nor has a rival, as is usual. */
  isPresent(id: string): boolean {
    if (id === this.#presentId) return true;
    const tag = tagOf(id);
    if (this.history.hasEnded(tag) || this.copiesBefore(tag).length > 0) return false;
    this.#presentId = id;
    return true;
  }

  /** The suffixes of the copies to try before the session with this tag, best first. */
  copiesBefore(tag: string | undefined): string[] {
    return this.history
      .rivalsOf(tag)
      .filter((rival) => this.#copies.has(rival))
      .map(copySuffix);
  }

  /** What goes with a reply that sets the session's cookie to `value`, or deletes it if there is no `id`. */
  beside(id: string | undefined, value: string, change: Change | undefined): HistoryCookie[] {
    const { transitions } = this.history;
    const tag = id === undefined ? undefined : tagOf(id);
    const recent = transitions.filter(isRecent);
    const evicted = change ? recent.slice(0, 1 - MOST_TRANSITIONS).slice(0, MOST_DELETED) : [];
    const isCopied =
      tag !== undefined &&
      value.length <= MAX_COPY_SIZE &&
      (change !== undefined || recent.some((transition) => transition.tag === tag));

    const outdated = [
      // A copy that is not brought up to date must go, so these come first.
      ...[...this.#copies].filter((copied) => !isCopied || copied !== tag).map(copySuffix),
      ...[...evicted, ...transitions.filter((transition) => !isRecent(transition))].map((old) => old.tag),
    ];
    const cookies = outdated.slice(0, MOST_DELETED).map((suffix): HistoryCookie => ({ suffix, value: "" }));
    if (change) cookies.push(this.note(change, tag, evicted));
    if (isCopied) cookies.push({ suffix: copySuffix(tag), value });
    if (id === undefined) cookies.push({ suffix: "cleared", value: "1" });
    else if (this.wasCleared) cookies.push({ suffix: "cleared", value: "" });
    return cookies;
  }

  /** The cookie for one transition. It outlasts any session cookie that a late reply could set. */
  note({ kind, endedId, time }: Change, tag = randomTag(), evicted: Transition[] = []): HistoryCookie {
    // It follows all that its request has seen, even if the clocks of two machines disagree.
    const ordered = Math.max(Math.floor(time), (this.history.transitions.at(-1)?.time ?? 0) + 1);
    const ended = [
      ...(endedId === undefined ? [] : [tagOf(endedId)]),
      ...evicted.flatMap((old) => old.ended),
    ];
    const value = [1, kind, ordered.toString(36), ...ended.slice(0, MOST_ENDED)].join(".");
    return { suffix: tag, value, extraLife: LATEST_REPLY };
  }
}

function isRecent({ time }: Transition): boolean {
  return ageOf(time) < LATEST_REPLY;
}

/** In milliseconds. */
function ageOf(time: number): number {
  return Date.now() - time / 1000;
}

function copySuffix(tag: string): string {
  return `${tag}.copy`;
}

function randomTag(): string {
  return takeRandom(TAG_LENGTH).toString("base64url").slice(0, TAG_LENGTH);
}
