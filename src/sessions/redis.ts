import { RedisConnection, Script } from "../redis/connection.js";
import {
  cookieToId,
  idToCookie,
  type SessionChange,
  type SessionEngine,
  type SessionEngineSetup,
  type StoredSession,
} from "./engine.js";

// session:ID is a hash of "meta" (JSON) and a "data:KEY" (JSON) for each key.
// owner:OWNER is a sorted set of session ids by expiry.

const LOAD = new Script(`return redis.call('HGETALL', ARGV[1] .. 'session:' .. ARGV[2])`);

const SAVE = new Script(`
local id, ttl, isNew, meta, ownerKey = ARGV[2], tonumber(ARGV[3]), ARGV[4] == 'true', ARGV[5], ARGV[6]
local key = ARGV[1] .. 'session:' .. id
if not isNew and redis.call('EXISTS', key) == 0 then return 0 end
redis.call('HSET', key, 'meta', meta)
for i = 7, #ARGV, 2 do
  if ARGV[i + 1] == '' then redis.call('HDEL', key, ARGV[i]) else redis.call('HSET', key, ARGV[i], ARGV[i + 1]) end
end
redis.call('PEXPIRE', key, ttl)
if ownerKey ~= '' then
  local now = redis.call('TIME')[1] * 1000
  redis.call('ZREMRANGEBYSCORE', ownerKey, 0, now - 1000)
  redis.call('ZADD', ownerKey, now + ttl, id)
  if redis.call('PTTL', ownerKey) < ttl then redis.call('PEXPIRE', ownerKey, ttl) end
end
return 1`);

const DESTROY = new Script(`
redis.call('DEL', ARGV[1] .. 'session:' .. ARGV[2])
if ARGV[3] ~= '' then redis.call('ZREM', ARGV[3], ARGV[2]) end`);

const REVOKE = new Script(`
local ended = {}
for _, id in ipairs(redis.call('ZRANGE', ARGV[2], 0, -1)) do
  if redis.call('DEL', ARGV[1] .. 'session:' .. id) == 1 then ended[#ended + 1] = id end
end
redis.call('DEL', ARGV[2])
return ended`);

const DATA = "data:";

export class RedisEngine implements SessionEngine {
  readonly #redis: RedisConnection;
  readonly #ttl: number;

  constructor({ options, ttl, log }: SessionEngineSetup) {
    this.#redis = new RedisConnection("session", options, log);
    this.#ttl = ttl;
  }

  async load(cookie: string): Promise<StoredSession | undefined> {
    const id = cookieToId(cookie);
    if (id === undefined) return undefined;
    const flat = (await this.#redis.run(LOAD, id)) as string[];
    const fields = flat.flatMap((name, at) =>
      at % 2 === 0 ? [[name, JSON.parse(flat[at + 1]!) as unknown] as const] : [],
    );
    const meta = fields.find(([name]) => name === "meta")?.[1] as { owner?: string } | undefined;
    const data = fields
      .filter(([name]) => name.startsWith(DATA))
      .map(([name, value]) => [name.slice(DATA.length), value] as const);
    return meta && { id, owner: meta.owner, data: Object.fromEntries(data) };
  }

  async save(
    { id, owner, data }: StoredSession,
    { isNew, keys }: SessionChange,
  ): Promise<string | undefined> {
    const changes = [...keys].flatMap((key) => [
      DATA + key,
      Object.hasOwn(data, key) ? JSON.stringify(data[key]) : "",
    ]);
    const meta = JSON.stringify({ owner });
    const saved = await this.#redis.run(
      SAVE,
      id,
      this.#ttl,
      String(isNew),
      meta,
      this.#ownerKey(owner),
      ...changes,
    );
    return saved === 1 ? idToCookie(id) : undefined;
  }

  async destroy({ id, owner }: StoredSession): Promise<void> {
    await this.#redis.run(DESTROY, id, this.#ownerKey(owner));
  }

  revoke(owner: string): Promise<string[]> {
    return this.#redis.run(REVOKE, this.#ownerKey(owner)) as Promise<string[]>;
  }

  close(): Promise<void> {
    return this.#redis.close();
  }

  #ownerKey(owner: string | undefined): string {
    return owner === undefined ? "" : `${this.#redis.prefix}owner:${owner}`;
  }
}
