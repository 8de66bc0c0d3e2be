import {
  cookieToId,
  idToCookie,
  type SessionChange,
  type SessionEngine,
  type SessionEngineSetup,
  type StoredSession,
} from "./engine.js";

/** Past this, the sessions that changed longest ago are dropped, so that visitors cannot fill the heap. */
const MAX_BYTES = 128 * 2 ** 20;
const ENTRY_OVERHEAD = 400;

interface Entry {
  owner: string | undefined;
  json: string;
  expires: number;
}

export class MemoryEngine implements SessionEngine {
  /** In the order of their last change, which is also that of their expiry. */
  readonly #entries = new Map<string, Entry>();
  readonly #setup: SessionEngineSetup;
  #bytes = 0;
  #hasWarned = false;

  constructor(setup: SessionEngineSetup) {
    this.#setup = setup;
  }

  load(cookie: string): StoredSession | undefined {
    const id = cookieToId(cookie);
    const entry = id === undefined ? undefined : this.#live(id);
    if (!entry) return undefined;
    const { owner, json, expires } = entry;
    return { id: id!, owner, data: JSON.parse(json) as StoredSession["data"], expires };
  }

  save({ id, owner, data }: StoredSession, { isNew, keys }: SessionChange): string | undefined {
    const stored = isNew ? "{}" : this.#live(id)?.json;
    if (stored === undefined) return undefined;
    const changes = [...keys].map((key) => [key, Object.hasOwn(data, key) ? data[key] : undefined]);
    const json = JSON.stringify({ ...JSON.parse(stored), ...Object.fromEntries(changes) });

    this.#remove(id);
    this.#entries.set(id, { owner, json, expires: Date.now() + this.#setup.ttl });
    this.#bytes += json.length + ENTRY_OVERHEAD;
    this.#trim();
    return idToCookie(id);
  }

  destroy({ id }: StoredSession): void {
    this.#remove(id);
  }

  revoke(owner: string): string[] {
    const ids = [...this.#entries.keys()].filter((id) => this.#live(id)?.owner === owner);
    for (const id of ids) this.#remove(id);
    return ids;
  }

  findEnded(sessions: StoredSession[]): string[] {
    return sessions.map(({ id }) => id).filter((id) => !this.#live(id));
  }

  #live(id: string): Entry | undefined {
    const entry = this.#entries.get(id);
    return entry && entry.expires > Date.now() ? entry : undefined;
  }

  #remove(id: string): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    this.#bytes -= entry.json.length + ENTRY_OVERHEAD;
    this.#entries.delete(id);
  }

  #trim(): void {
    for (const id of this.#entries.keys()) {
      const isLive = this.#live(id) !== undefined;
      if (isLive && this.#bytes <= MAX_BYTES) return;
      if (isLive && !this.#hasWarned) {
        this.#hasWarned = true;
        this.#setup.log.warn(
          "The memory session engine is full, and drops its oldest sessions. Use the redis engine.",
        );
      }
      this.#remove(id);
    }
  }
}
