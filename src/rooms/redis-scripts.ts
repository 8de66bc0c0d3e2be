import { Script } from "../redis/connection.js";

// Redis runs one script at a time, which is what gives a room one order. docs/redis.md lists the keys.

const COMMON = `
local prefix, room, channel = ARGV[1], ARGV[2], ARGV[3]
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local state, history = prefix .. 'room:' .. room, prefix .. 'history:' .. room
local present, leases = prefix .. 'presence:' .. room, prefix .. 'leases:' .. room
local sizes, order = prefix .. 'history-sizes', prefix .. 'history-order'

local function account(name, bytes)
  redis.call('HINCRBY', sizes, 'room:' .. name, bytes)
  return redis.call('HINCRBY', sizes, 'total', bytes)
end

local function dropHistory(name)
  local bytes = redis.call('HGET', sizes, 'room:' .. name)
  redis.call('DEL', prefix .. 'history:' .. name)
  redis.call('ZREM', order, name)
  if not bytes then return end
  if bytes ~= '0' then redis.call('HINCRBY', sizes, 'total', '-' .. bytes) end
  redis.call('HDEL', sizes, 'room:' .. name)
end

local function openRoom(newEpoch, ttl)
  if redis.call('HSETNX', state, 'epoch', newEpoch) == 1 then
    redis.call('HSET', state, 'seq', 0)
    dropHistory(room)
  end
  redis.call('PEXPIRE', state, ttl)
  return redis.call('HGET', state, 'epoch')
end

local function sweepPresence()
  for _, process in ipairs(redis.call('ZRANGEBYSCORE', leases, 0, now)) do
    redis.call('ZREM', leases, process)
    for _, field in ipairs(redis.call('HKEYS', present)) do
      if string.sub(field, 1, #process + 1) == process .. ' ' then
        redis.call('HDEL', present, field)
        redis.call('PUBLISH', channel, 'leave ' .. string.sub(field, #process + 2))
      end
    end
  end
end

-- The keys outlive the lease, so that another process finds the members and tells the room that they left.
local function renewLease(process, lease)
  local isNew = redis.call('ZADD', leases, now + lease, process)
  redis.call('PEXPIRE', leases, lease * 6)
  redis.call('PEXPIRE', present, lease * 6)
  return isNew
end
`;

export const PUBLISH = new Script(`${COMMON}
local count, age, size = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])
local epoch = openRoom(ARGV[4], ARGV[5])
local seq = string.format('%d', redis.call('HINCRBY', state, 'seq', 1))
redis.call('PUBLISH', channel, 'message ' .. epoch .. ' ' .. seq .. ' ' .. ARGV[9])
if count == 0 then return end

local entry = string.format('%d', now) .. ' ' .. ARGV[9]
local length = redis.call('RPUSH', history, entry)
account(room, #entry)
redis.call('ZADD', order, now, room)
local function dropOldest()
  account(room, -#redis.call('LPOP', history))
  length = length - 1
end
while length > count or tonumber(string.match(redis.call('LINDEX', history, 0), '^%d+')) < now - age do dropOldest() end
for _, name in ipairs(redis.call('ZRANGEBYSCORE', order, 0, now - age - 1, 'LIMIT', 0, 10)) do dropHistory(name) end
while length > 0 and tonumber(redis.call('HGET', sizes, 'total')) > size do
  local oldest = redis.call('ZRANGE', order, 0, 1)
  local other = oldest[1] ~= room and oldest[1] or oldest[2]
  if other then dropHistory(other) else dropOldest() end
end
for _, key in ipairs({ history, sizes, order }) do redis.call('PEXPIRE', key, age) end`);

export const REPLAY = new Script(`${COMMON}
local epoch = openRoom(ARGV[4], ARGV[5])
local seq = tonumber(redis.call('HGET', state, 'seq'))
local gap = seq - tonumber(ARGV[8])
if ARGV[7] ~= epoch or gap < 0 or gap > redis.call('LLEN', history) then return { epoch, seq } end
if gap == 0 then return { epoch, seq, {} } end
local missed = redis.call('LRANGE', history, -gap, -1)
if tonumber(string.match(missed[1], '^%d+')) < now - tonumber(ARGV[6]) then return { epoch, seq } end
return { epoch, seq, missed }`);

export const RESET = new Script(`${COMMON}
redis.call('DEL', state)
dropHistory(room)
redis.call('PUBLISH', channel, 'reset')`);

export const TRACK = new Script(`${COMMON}
redis.call('HSET', present, ARGV[4] .. ' ' .. ARGV[6], ARGV[7])
redis.call('PUBLISH', channel, 'join ' .. ARGV[7])
return renewLease(ARGV[4], tonumber(ARGV[5]))`);

export const UNTRACK = new Script(`${COMMON}
if redis.call('HDEL', present, ARGV[4] .. ' ' .. ARGV[5]) == 1 then redis.call('PUBLISH', channel, 'leave ' .. ARGV[5]) end
if redis.call('EXISTS', present) == 0 then redis.call('DEL', leases) end`);

/** Ends a process's lease at once, and with it every member that it had. */
export const RELEASE = new Script(`${COMMON}
redis.call('ZADD', leases, 0, ARGV[4])
sweepPresence()`);

export const PRESENCE = new Script(`${COMMON}
sweepPresence()
return redis.call('HVALS', present)`);

/** Gives whether the room's count is gone, and whether this process's lease had ended. */
export const RENEW = new Script(`${COMMON}
local hadEnded = ARGV[7] == 'true' and renewLease(ARGV[5], tonumber(ARGV[6])) or 0
sweepPresence()
return { 1 - redis.call('PEXPIRE', state, ARGV[4]), hadEnded }`);
