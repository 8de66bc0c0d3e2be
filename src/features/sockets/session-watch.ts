import type { StoredSession } from "../sessions/engine.js";
import type { SessionStore } from "../sessions/sessions.js";
import { batches } from "../../support/batches.js";
import type { Conversation } from "./conversation.js";

const CHECK_EVERY = 2000;
const BATCH = 500;

/** Closes the sockets whose session has ended: at once when it is told, and else when it next asks the store. */
export class SessionWatch {
  readonly #store: SessionStore;
  /** By session id. Most sessions have one socket, which then needs no set. */
  readonly #sockets = new Map<string, Conversation | Set<Conversation>>();
  /** Those whose check at the handshake got no answer. */
  readonly #unchecked = new Set<Conversation>();
  readonly #timer = setInterval(() => void this.#checkAll(), CHECK_EVERY).unref();
  #isChecking = false;

  constructor(store: SessionStore) {
    this.#store = store;
  }

  add(conversation: Conversation, id: string): void {
    const others = this.#sockets.get(id);
    if (others instanceof Set) others.add(conversation);
    else this.#sockets.set(id, others ? new Set([others, conversation]) : conversation);
    // The conversation has no connection to close until the handshake returns.
    queueMicrotask(() => void this.#checkNew(conversation));
  }

  remove(conversation: Conversation): void {
    const id = conversation.exchange.session?.current?.id;
    if (id === undefined) return;
    this.#unchecked.delete(conversation);
    const held = this.#sockets.get(id);
    if (held instanceof Set) held.delete(conversation);
    if (held instanceof Set ? held.size === 0 : held === conversation) this.#sockets.delete(id);
  }

  closeSessions(ids: string[]): void {
    for (const id of ids) {
      const held = this.#sockets.get(id);
      this.#sockets.delete(id);
      if (held instanceof Set) held.forEach(dismiss);
      else if (held) dismiss(held);
    }
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  /** A session that ended while the guards ran was announced before this socket could hear of it. */
  async #checkNew(conversation: Conversation): Promise<void> {
    const { session, sessionCookie } = conversation.exchange;
    this.#unchecked.delete(conversation);
    try {
      if (await this.#store.hasEndedSinceLoad(session!, sessionCookie)) dismiss(conversation);
    } catch {
      if (!conversation.hasEnded && !this.#store.canFindEnded) this.#unchecked.add(conversation);
    }
  }

  async #checkAll(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    await Promise.all(Array.from(this.#unchecked, (conversation) => this.#checkNew(conversation)));
    try {
      if (this.#store.canFindEnded)
        for (const sessions of batches(this.#storedSessions(), BATCH))
          this.closeSessions(await this.#store.findEnded(sessions));
    } catch {
      // A store that is away or refuses says nothing about a session. The next round asks again.
    }
    this.#isChecking = false;
  }

  #storedSessions(): StoredSession[] {
    const sessions: StoredSession[] = [];
    for (const held of this.#sockets.values()) {
      const session = (held instanceof Set ? held.values().next().value! : held).exchange.session!;
      if (session.loaded || session.wasWritten) sessions.push(session.current!);
    }
    return sessions;
  }
}

function dismiss(conversation: Conversation): void {
  conversation.dismiss(1008, "The session has ended.");
}
