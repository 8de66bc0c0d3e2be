import { hash } from "node:crypto";

/**
 * - `end`: a sign-out or a sign-in, which ends all that came before it.
 * - `move`: the same visitor's session got a new id.
 * - `start`: a guest's session began, or one that was already worthless was dropped.
 */
export type TransitionKind = "end" | "move" | "start";

/** One change of a browser's session. Sessions are named by their tags. */
export interface Transition {
  /** The session that began, or a random tag if none did. */
  tag: string;
  kind: TransitionKind;
  /** When its request began, in microseconds since 1970. Replies can arrive in any order. */
  time: number;
  /** The session that it replaced, if any, and then those of older transitions that made room for it. */
  ended: string[];
}

export const TAG_LENGTH = 8;

export function tagOf(id: string): string {
  return hash("sha256", id, "base64url").slice(0, TAG_LENGTH);
}

/** Works out from a browser's transitions which of its sessions have ended, and which is the present one. */
export class SessionHistory {
  /** Oldest first. */
  readonly transitions: Transition[];
  readonly #ended = new Set<string>();

  constructor(transitions: Transition[]) {
    this.transitions = transitions.toSorted((a, b) => a.time - b.time);
    // These have ended even if they got a new id, since the request that gave it did not know of the sign-out.
    const signedOut = new Set<string | undefined>();
    for (const [index, { tag, kind, ended }] of this.transitions.entries()) {
      for (const old of ended) this.#ended.add(old);
      if (kind === "move" && signedOut.has(ended[0])) signedOut.add(tag);
      if (kind !== "end") continue;
      signedOut.add(ended[0]);
      for (const earlier of this.transitions.slice(0, index)) signedOut.add(earlier.tag);
    }
    for (const tag of signedOut) if (tag !== undefined) this.#ended.add(tag);
  }

  hasEnded(tag: string): boolean {
    return this.#ended.has(tag);
  }

  /**
   * The sessions that have a better claim than `tag` to be the present one, best first. The newest has the best,
   * but a guest's never comes before a sign-in. One that the history does not know has no rivals: it was begun by
   * a request that came without the history, or by an earlier release.
   */
  rivalsOf(tag: string | undefined): string[] {
    const live = this.transitions.filter((transition) => !this.hasEnded(transition.tag)).reverse();
    const ranked = live
      .sort((a, b) => Number(a.kind === "start") - Number(b.kind === "start"))
      .map((transition) => transition.tag);
    return tag === undefined ? ranked : ranked.slice(0, Math.max(0, ranked.indexOf(tag)));
  }
}
