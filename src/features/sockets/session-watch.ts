import { batches } from "../../support/batches.js";
import type { StoredSession } from "../sessions/engine.js";
import { SESSION } from "../sessions/request-session.js";
import type { SessionStore } from "../sessions/sessions.js";
import type { SocketSession } from "./socket-session.js";

const CHECK_EVERY = 2000;
const BATCH = 500;

/** Closes the sockets whose session has ended: at once when it is told, and else when it next asks the store. */
export class SessionWatch {
  readonly #store: SessionStore;
  /** By session id. Most sessions have one socket, which then needs no set. */
  readonly #sockets = new Map<string, SocketSession | Set<SocketSession>>();
  /** Those whose check at the handshake got no answer. */
  readonly #unchecked = new Set<SocketSession>();
  readonly #timer = setInterval(() => void this.#checkAll(), CHECK_EVERY).unref();
  #isChecking = false;

  constructor(store: SessionStore) {
    this.#store = store;
  }

  add(socketSession: SocketSession, id: string): void {
    const others = this.#sockets.get(id);
    if (others instanceof Set) others.add(socketSession);
    else this.#sockets.set(id, others ? new Set([others, socketSession]) : socketSession);
    // The socket has no connection to close until the handshake returns.
    queueMicrotask(() => void this.#checkNew(socketSession));
  }

  remove(socketSession: SocketSession): void {
    const id = SESSION.get(socketSession.exchange)?.current?.id;
    if (id === undefined) return;
    this.#unchecked.delete(socketSession);
    const held = this.#sockets.get(id);
    if (held instanceof Set) held.delete(socketSession);
    if (held instanceof Set ? held.size === 0 : held === socketSession) this.#sockets.delete(id);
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
  async #checkNew(socketSession: SocketSession): Promise<void> {
    this.#unchecked.delete(socketSession);
    try {
      if (await this.#store.hasEndedSinceLoad(SESSION.get(socketSession.exchange)!)) dismiss(socketSession);
    } catch {
      if (!socketSession.hasEnded && !this.#store.canFindEnded) this.#unchecked.add(socketSession);
    }
  }

  async #checkAll(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    await Promise.all(Array.from(this.#unchecked, (socketSession) => this.#checkNew(socketSession)));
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
      const session = SESSION.get((held instanceof Set ? held.values().next().value! : held).exchange)!;
      if (session.loaded || session.wasWritten) sessions.push(session.current!);
    }
    return sessions;
  }
}

function dismiss(socketSession: SocketSession): void {
  socketSession.dismiss(1008, "The session has ended.");
}
