import { RedisConnection } from "../redis/connection.js";
import {
  cookieToId,
  idToCookie,
  type SessionChange,
  type SessionEngine,
  type SessionEngineSetup,
  type StoredSession,
} from "./engine.js";
import { RedisEndings } from "./redis-endings.js";
import { DESTROY, FIND_ENDED, LOAD, REVOKE, SAVE } from "./redis-scripts.js";

const DATA = "data:";

export class RedisEngine implements SessionEngine {
  readonly #redis: RedisConnection;
  readonly #ttl: number;
  readonly #endings: RedisEndings;

  constructor({ options, ttl, log }: SessionEngineSetup) {
    this.#redis = new RedisConnection("session", options, log);
    this.#ttl = ttl;
    this.#endings = new RedisEndings(this.#redis, ttl);
    this.#redis.onConnect = () => this.#endings.sweepNow();
  }

  async load(cookie: string): Promise<StoredSession | undefined> {
    const id = cookieToId(cookie);
    if (id === undefined) return undefined;
    const flat = (await this.#redis.run(LOAD, id)) as string[];
    const fields = new Map<string, unknown>();
    for (let at = 0; at < flat.length; at += 2) fields.set(flat[at]!, JSON.parse(flat[at + 1]!));
    const meta = fields.get("meta") as { owner?: string } | undefined;
    const since = fields.get("since") as number | undefined;
    if (!meta || this.#endings.has(id)) return undefined;
    if (since !== undefined && this.#endings.wasRevoked(meta.owner!, since)) return undefined;
    const data = [...fields]
      .filter(([name]) => name.startsWith(DATA))
      .map(([name, value]) => [name.slice(DATA.length), value] as const);
    const left = fields.get("left") as number;
    return { id, owner: meta.owner, data: Object.fromEntries(data), expires: Date.now() + left };
  }

  async save(
    { id, owner, data }: StoredSession,
    { isNew, keys }: SessionChange,
  ): Promise<string | undefined> {
    if (this.#endings.has(id)) return undefined;
    const changes = [...keys].flatMap((key) => [
      DATA + key,
      Object.hasOwn(data, key) ? JSON.stringify(data[key]) : "",
    ]);
    const meta = JSON.stringify({ owner });
    const ownerKey = this.#ownerKey(owner);
    const saved = await this.#redis.run(SAVE, id, this.#ttl, String(isNew), meta, ownerKey, ...changes);
    return saved === 1 ? idToCookie(id) : undefined;
  }

  async destroy({ id, owner }: StoredSession): Promise<void> {
    await this.#redis.run(DESTROY, id, this.#ownerKey(owner));
    this.#endings.add([id]);
  }

  async revoke(owner: string): Promise<string[]> {
    const reply = await this.#redis.run(REVOKE, this.#ownerKey(owner));
    const [time, listed, ended] = reply as [string, string[], string[]];
    this.#endings.add(listed);
    this.#endings.addOwner(owner, Number(time));
    return ended;
  }

  async findEnded(sessions: StoredSession[]): Promise<string[]> {
    const pairs = sessions.flatMap(({ id, owner }) => [id, this.#ownerKey(owner)]);
    const gone = (await this.#redis.run(FIND_ENDED, ...pairs)) as string[];
    this.#endings.add(gone);
    return sessions.map(({ id }) => id).filter((id) => this.#endings.has(id));
  }

  noteEnded(ids: string[]): void {
    this.#endings.add(ids);
  }

  close(): Promise<void> {
    this.#endings.close();
    return this.#redis.close();
  }

  #ownerKey(owner: string | undefined): string {
    return owner === undefined ? "" : `${this.#redis.prefix}owner:${owner}`;
  }
}
