import { Script } from "../../redis/connection.js";

// Redis runs one script at a time, which is what gives a room one order. docs/redis.md lists the keys. Any one of
// them may have been evicted, and a process of an earlier release may have written it.

/** A killed process's members stay for this long. */
const LEASE = 8000;

/** Every script's arguments start with these, and its own follow from ARGV[7] on. */
const BASE = `
local prefix, channels, process, connection, newEpoch, ttl = unpack(ARGV, 1, 6)
local call, clock = redis.call, redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local fence, generation, DAY = prefix .. 'fence:' .. process, prefix .. 'generation', 86400000
local lastReset = prefix .. 'last-reset'
local function noteReset() redis.pcall('SET', lastReset, string.format('%d', now), 'PX', ttl) end
local function tell(room, text) call('PUBLISH', channels .. room, text) end

-- Changes at each restart and promotion, which is when data can go back in time. Some hosts forbid INFO.
local function serverId()
  local info = redis.pcall('INFO', 'replication')
  return type(info) == 'string' and string.match(info, 'master_replid:(%x+)') or ''
end

-- A command can still arrive from a connection that its process has given up, after those that replaced it.
local newest = tonumber(call('GET', fence) or 0)
if newest > tonumber(connection) then return redis.error_reply('This connection has been replaced.') end
if newest < tonumber(connection) then
  if serverId() == '' then call('SET', generation, newEpoch, 'PX', DAY) end
  redis.pcall('SET', fence, connection, 'PX', DAY)
end
`;

const COUNTING = `
local sizes, order = prefix .. 'history-sizes', prefix .. 'history-order'
local function dropHistory(room)
  local bytes = tonumber(call('HGET', sizes, 'room:' .. room) or 0)
  call('DEL', prefix .. 'history:' .. room)
  call('ZREM', order, room)
  if bytes > 0 then call('HINCRBY', sizes, 'total', -bytes) end
  call('HDEL', sizes, 'room:' .. room)
end

-- A room's sequence is valid only on the server that kept it. Another may repeat numbers that were given out.
local server = serverId()
local here = server .. '/' .. (call('GET', generation) or '')
local function openRoom(room, isExpected)
  local state = prefix .. 'room:' .. room
  local epoch, seq, on = unpack(call('HMGET', state, 'epoch', 'seq', 'on'))
  if epoch and seq and (not on or on == here) then
    if not on then call('HSET', state, 'on', here) end
    return state, epoch, tonumber(seq)
  end
  call('HSET', state, 'epoch', newEpoch, 'seq', 0, 'on', '')
  call('PEXPIRE', state, ttl)
  dropHistory(room)
  call('HSET', state, 'on', here)
  if epoch or isExpected then tell(room, 'reset') end
  return state, newEpoch, 0
end
`;

const LEASING = `
local function keysOf(room)
  local present, leases = prefix .. 'presence:' .. room, prefix .. 'leases:' .. room
  -- Without their leases, the members of a process that died would never be swept.
  if call('EXISTS', leases) == 0 then
    for _, field in ipairs(call('HKEYS', present)) do call('ZADD', leases, now + ${LEASE}, string.match(field, '^%S+')) end
    call('PEXPIRE', leases, ${6 * LEASE})
  end
  return present, leases
end

local function removeMembers(room, present, owner, kept)
  for _, field in ipairs(call('HKEYS', present)) do
    local id = string.sub(field, #owner + 2)
    if string.sub(field, 1, #owner + 1) == owner .. ' ' and not kept[id] then
      call('HDEL', present, field)
      tell(room, 'leave ' .. id)
    end
  end
end

local function sweep(room, present, leases)
  for _, owner in ipairs(call('ZRANGEBYSCORE', leases, 0, now)) do
    removeMembers(room, present, owner, {})
    call('ZREM', leases, owner)
  end
end

-- The keys outlive the lease, so that another process finds the members and tells the room that they left.
local function renew(present, leases)
  -- If this lease ran out too, it was likely Redis that was away, and the others get a moment to return.
  if tonumber(call('ZSCORE', leases, process) or now) < now then
    for _, owner in ipairs(call('ZRANGEBYSCORE', leases, 0, now)) do call('ZADD', leases, now + 2000, owner) end
  end
  call('ZADD', leases, now + ${LEASE}, process)
  call('PEXPIRE', leases, ${6 * LEASE})
  call('PEXPIRE', present, ${6 * LEASE})
end

-- The witness is the id of the member that this process stored first. If it is gone, so are the others.
local function isGone(present, witness)
  return witness ~= '' and 1 - call('HEXISTS', present, process .. ' ' .. witness) or 0
end
`;

export const PUBLISH = new Script(`${BASE}${COUNTING}
local room, count, age, size, text = ARGV[7], tonumber(ARGV[8]), tonumber(ARGV[9]), tonumber(ARGV[10]), ARGV[11]
local state, epoch, seq = openRoom(room)
local history, own = prefix .. 'history:' .. room, 'room:' .. room

local function keep()
  local total, bytes = unpack(call('HMGET', sizes, 'total', own))
  total, bytes = tonumber(total or 0), tonumber(bytes or 0)
  local others = math.max(total - math.max(bytes, 0), 0)
  -- The sizes and the list can each be evicted without the other.
  if bytes <= 0 or call('EXISTS', history) == 0 then
    bytes = 0
    for _, entry in ipairs(call('LRANGE', history, 0, -1)) do bytes = bytes + #entry end
  end
  local entry = string.format('%d', now) .. ' ' .. text
  local length = call('RPUSH', history, entry)
  bytes = bytes + #entry
  call('ZADD', order, now, room)
  local function dropOldest()
    bytes, length = bytes - #call('LPOP', history), length - 1
  end
  local function dropOther(name)
    others = others - math.max(tonumber(call('HGET', sizes, 'room:' .. name) or 0), 0)
    dropHistory(name)
  end
  while length > count or tonumber(string.match(call('LINDEX', history, 0), '^%d+')) < now - age do dropOldest() end
  for _, name in ipairs(call('ZRANGEBYSCORE', order, 0, now - age - 1, 'LIMIT', 0, 10)) do dropOther(name) end
  while length > 0 and others + bytes > size do
    local oldest = call('ZRANGE', order, 0, 1)
    local other = oldest[1] ~= room and oldest[1] or oldest[2]
    if other then dropOther(other) elseif others > 0 then others = 0 else dropOldest() end
  end
  call('HSET', sizes, own, string.format('%d', bytes), 'total', string.format('%d', math.max(others, 0) + bytes))
  for _, key in ipairs({ history, sizes, order }) do call('PEXPIRE', key, age) end
end

-- A script that is refused half-way is not undone, so the count is void until the history agrees with it.
seq = string.format('%d', seq + 1)
call('HSET', state, 'seq', seq, 'on', '', 'sent', string.format('%s %s %d', epoch, seq, now))
call('PEXPIRE', state, ttl)
if count > 0 then keep() end
-- Earlier releases would refuse a message in any other form, but pass over a line that they do not know.
if string.sub(text, 1, 5) == 'html ' then tell(room, string.format('time %d', now)) end
tell(room, 'message ' .. epoch .. ' ' .. seq .. ' ' .. text)
call('HSET', state, 'on', here)`);

export const REPLAY = new Script(`${BASE}${COUNTING}
local room, age, afterEpoch, afterSeq = ARGV[7], tonumber(ARGV[8]), ARGV[9], tonumber(ARGV[10])
local state, epoch, seq = openRoom(room)
local history, gap = prefix .. 'history:' .. room, seq - afterSeq
call('PEXPIRE', state, ttl)

local function lastSent()
  -- A count that has just begun follows one that expired, or else one that was reset.
  if seq == 0 then return math.max(now - ttl, tonumber(call('GET', lastReset) or 0)) end
  local place, sent = string.format('%s %d ', epoch, seq), call('HGET', state, 'sent') or ''
  if string.sub(sent, 1, #place) == place then return tonumber(string.sub(sent, #place + 1)) end
  -- An earlier release sent it. If no history says when, it was no later than now.
  local time = string.match(call('LINDEX', history, -1) or string.format('%d', now), '^%d+') or now
  redis.pcall('HSET', state, 'sent', place .. time)
  return tonumber(time)
end

local quiet = lastSent()
if afterEpoch ~= epoch or gap < 0 or gap > call('LLEN', history) then return { epoch, seq, quiet } end
if gap == 0 then return { epoch, seq, quiet, {} } end
local missed = call('LRANGE', history, -gap, -1)
if tonumber(string.match(missed[1], '^%d+')) < now - age then return { epoch, seq, quiet } end
return { epoch, seq, quiet, missed }`);

/** Starts the count of some rooms again. The next script to open one drops its history. */
export const RESET = new Script(`${BASE}
noteReset()
for _, room in ipairs(cjson.decode(ARGV[7])) do
  call('DEL', prefix .. 'room:' .. room)
  tell(room, 'reset')
end`);

export const RESET_ALL = new Script(`${BASE}
noteReset()
call('SET', generation, newEpoch, 'PX', DAY)`);

/** Takes pairs of a room and this process's first member in it. Keeps their keys alive, and gives each room's state. */
export const SURVEY = new Script(`${BASE}${COUNTING}${LEASING}
call('PEXPIRE', fence, DAY)
call('PEXPIRE', generation, DAY)
local rooms = {}
for index, pair in ipairs(cjson.decode(ARGV[7])) do
  local room, witness = pair[1], pair[2]
  local state, epoch, seq = openRoom(room, true)
  call('PEXPIRE', state, ttl)
  local present, leases = keysOf(room)
  if witness ~= '' then renew(present, leases) end
  sweep(room, present, leases)
  rooms[index] = { epoch, seq, call('HLEN', present), isGone(present, witness) }
end
return { server, rooms, now }`);

/** Gives whether Redis may be wrong about this process's other members. */
export const TRACK = new Script(`${BASE}${LEASING}
local room, witness, id, json = unpack(ARGV, 7, 10)
local present, leases = keysOf(room)
local areInDoubt = isGone(present, witness)
-- A lease that was left to run out may still cover members, and renewing it would keep them for good.
if witness == '' and call('ZSCORE', leases, process) then areInDoubt = 1 end
renew(present, leases)
call('HSET', present, process .. ' ' .. id, json)
call('PEXPIRE', present, ${6 * LEASE})
tell(room, 'join ' .. json)
return areInDoubt`);

export const UNTRACK = new Script(`${BASE}
local room, id = ARGV[7], ARGV[8]
local present = prefix .. 'presence:' .. room
call('HDEL', present, process .. ' ' .. id)
tell(room, 'leave ' .. id)
if call('EXISTS', present) == 0 then call('DEL', prefix .. 'leases:' .. room) end`);

/** Makes this process's members exactly the given [id, json] pairs, and tells the room only of what differs. */
export const SET_MEMBERS = new Script(`${BASE}${LEASING}
local room, members, kept = ARGV[7], cjson.decode(ARGV[8]), {}
local present, leases = keysOf(room)
if #members > 0 then renew(present, leases) end
for _, pair in ipairs(members) do
  local field, json = process .. ' ' .. pair[1], pair[2]
  kept[pair[1]] = true
  if call('HGET', present, field) ~= json then
    tell(room, 'join ' .. json)
    call('HSET', present, field, json)
  end
end
call('PEXPIRE', present, ${6 * LEASE})
removeMembers(room, present, process, kept)
if #members == 0 then call('ZREM', leases, process) end`);

export const PRESENCE = new Script(`${BASE}${LEASING}
local present, leases = keysOf(ARGV[7])
sweep(ARGV[7], present, leases)
return call('HVALS', present)`);

/** Announces the ids that are not in the list of ended sessions, and adds them. Gives the list's length. */
export const END_SESSIONS = new Script(`${BASE}
local ended, age, news = prefix .. 'ended', tonumber(ARGV[8]), {}
for _, id in ipairs(cjson.decode(ARGV[7])) do
  if not call('ZSCORE', ended, id) then news[#news + 1] = id end
end
if #news > 0 then
  tell('', 'end ' .. cjson.encode(news))
  for _, id in ipairs(news) do call('ZADD', ended, now, id) end
  call('PEXPIRE', ended, age)
  call('ZREMRANGEBYSCORE', ended, 0, now - age)
  call('ZREMRANGEBYRANK', ended, 0, -tonumber(ARGV[9]) - 1)
end
return call('ZCARD', ended)`);
