import { Script } from "../redis/connection.js";

// session:ID is a hash of "meta" (JSON), "since" (Redis's time at its start, in microseconds), and a "data:KEY"
// (JSON) for each key. Sessions that an earlier release began have no "since".
// owner:OWNER is a sorted set of session ids by expiry. A session with an owner lives only while it is listed
// there: Redis may evict either key, and one that is not listed could not be revoked.

const MICROSECONDS = `
local function microseconds()
  local time = redis.call('TIME')
  return time[1] .. string.format('%06d', time[2])
end`;

/** Gives the fields, and the milliseconds "left". Its one write may fail, so that it works on a Redis that is full or read-only. */
export const LOAD = new Script(String.raw`
local key = ARGV[1] .. 'session:' .. ARGV[2]
local meta = redis.call('HGET', key, 'meta')
if not meta then return {} end
-- cjson refuses half of a surrogate pair, which is U+FFFD in the name of a key.
local owner = cjson.decode((meta:gsub([[\\]], [[\u005c]]):gsub([[\ud%x%x%x]], [[\ufffd]]))).owner
if owner and not redis.call('ZSCORE', ARGV[1] .. 'owner:' .. owner, ARGV[2]) then
  redis.pcall('DEL', key)
  return {}
end
local fields = redis.call('HGETALL', key)
table.insert(fields, 'left')
table.insert(fields, tostring(redis.call('PTTL', key)))
return fields`);

export const SAVE = new Script(`${MICROSECONDS}
local id, ttl, isNew, meta, ownerKey = ARGV[2], tonumber(ARGV[3]), ARGV[4] == 'true', ARGV[5], ARGV[6]
local key = ARGV[1] .. 'session:' .. id
if not isNew then
  if redis.call('EXISTS', key) == 0 then return 0 end
  if ownerKey ~= '' and not redis.call('ZSCORE', ownerKey, id) then return 0 end
end
redis.call('HSET', key, 'meta', meta)
for i = 7, #ARGV, 2 do
  if ARGV[i + 1] == '' then redis.call('HDEL', key, ARGV[i]) else redis.call('HSET', key, ARGV[i], ARGV[i + 1]) end
end
redis.call('PEXPIRE', key, ttl)
if ownerKey ~= '' then
  if isNew then redis.call('HSET', key, 'since', microseconds()) end
  local now = redis.call('TIME')[1] * 1000
  redis.call('ZREMRANGEBYSCORE', ownerKey, 0, now - 1000)
  redis.call('ZADD', ownerKey, now + ttl, id)
  if redis.call('PTTL', ownerKey) < ttl then redis.call('PEXPIRE', ownerKey, ttl) end
end
return 1`);

export const DESTROY = new Script(`
redis.call('DEL', ARGV[1] .. 'session:' .. ARGV[2])
if ARGV[3] ~= '' then redis.call('ZREM', ARGV[3], ARGV[2]) end`);

/** Gives the time, the ids that were listed, and those of them that were live. */
export const REVOKE = new Script(`${MICROSECONDS}
local listed, ended = redis.call('ZRANGE', ARGV[2], 0, -1), {}
for _, id in ipairs(listed) do
  if redis.call('DEL', ARGV[1] .. 'session:' .. id) == 1 then ended[#ended + 1] = id end
end
redis.call('DEL', ARGV[2])
return { microseconds(), listed, ended }`);

/** Takes pairs of an owner and a time, and deletes the owner's sessions that began before it. */
export const REVOKE_AGAIN = new Script(`
for i = 2, #ARGV, 2 do
  for _, id in ipairs(redis.call('ZRANGE', ARGV[1] .. 'owner:' .. ARGV[i], 0, -1)) do
    local key = ARGV[1] .. 'session:' .. id
    local since = redis.call('HGET', key, 'since')
    if since and tonumber(since) < tonumber(ARGV[i + 1]) then redis.call('DEL', key) end
  end
end`);

/** Takes pairs of an id and its owner's key, and gives the ids that are not live. */
export const FIND_ENDED = new Script(`
local keys, ended = {}, {}
for i = 2, #ARGV, 2 do keys[i / 2] = ARGV[1] .. 'session:' .. ARGV[i] end
local allExist = redis.call('EXISTS', unpack(keys)) == #keys
for i = 2, #ARGV, 2 do
  local exists = allExist or redis.call('EXISTS', keys[i / 2]) == 1
  if not exists or (ARGV[i + 1] ~= '' and not redis.call('ZSCORE', ARGV[i + 1], ARGV[i])) then
    ended[#ended + 1] = ARGV[i]
  end
end
return ended`);
