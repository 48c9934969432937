-- The atomic operations of the ledger. ARGV[1] names one, and the rest are its arguments.
--
--   corral:record:KEY  hash: chunks, done, advance, started, attempts:UNIT, share:UNIT
--   corral:todo:KEY    list of unclaimed units: "plan", chunk numbers, "combine"
--   corral:turns       list of keys with unclaimed units, served in rotation
--   corral:leases      sorted set of "KEY UNIT TOKEN" by deadline
--   corral:workers     sorted set of worker processes by deadline

local TURNS, LEASES, WORKERS = 'corral:turns', 'corral:leases', 'corral:workers'
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local function record(key) return 'corral:record:' .. key end
local function todo(key) return 'corral:todo:' .. key end
local function is_open(key) return redis.call('EXISTS', record(key)) == 1 end
local function parts(lease) return string.match(lease, '(%S+) (%S+)') end

local function offer(key, unit)
  if redis.call('LPUSH', todo(key), unit) == 1 then redis.call('LPUSH', TURNS, key) end
end

-- A unit's share never falls, so progress holds still while a lost chunk is repeated.
local function note_share(key, unit, share)
  local gain = share - (redis.call('HGET', record(key), 'share:' .. unit) or 0)
  if tonumber(unit) and gain > 1e-9 then
    redis.call('HSET', record(key), 'share:' .. unit, share)
    redis.call('HINCRBYFLOAT', record(key), 'advance', gain)
  end
end

local operations = {}

function operations.admit(key)
  if redis.call('HSETNX', record(key), 'done', 0) == 1 then offer(key, 'plan') end
end

function operations.claim(token, seconds)
  local key = redis.call('LPOP', TURNS)
  if not key then return nil end
  local unit = redis.call('LPOP', todo(key))
  if redis.call('LLEN', todo(key)) > 0 then redis.call('RPUSH', TURNS, key) end
  redis.call('ZADD', LEASES, now + seconds, key .. ' ' .. unit .. ' ' .. token)
  redis.call('HSETNX', record(key), 'started', now)
  return {key, unit, redis.call('HINCRBY', record(key), 'attempts:' .. unit, 1)}
end

function operations.renew(lease, seconds, share)
  local key, unit = parts(lease)
  if not (redis.call('ZSCORE', LEASES, lease) and is_open(key)) then return 0 end
  redis.call('ZADD', LEASES, now + seconds, lease)
  note_share(key, unit, share)
  return 1
end

function operations.complete(lease, chunks)
  local key, unit = parts(lease)
  if redis.call('ZREM', LEASES, lease) == 0 or not is_open(key) then return end
  if unit == 'plan' then
    redis.call('HSET', record(key), 'chunks', chunks)
    for chunk = chunks - 1, 0, -1 do offer(key, chunk) end
  else
    note_share(key, unit, 1)
    redis.call('HINCRBY', record(key), 'done', 1)
  end
  local counts = redis.call('HMGET', record(key), 'done', 'chunks')
  if counts[1] == counts[2] then offer(key, 'combine') end
end

function operations.hand_back(lease)
  local key, unit = parts(lease)
  if redis.call('ZREM', LEASES, lease) == 1 and is_open(key) then
    redis.call('HINCRBY', record(key), 'attempts:' .. unit, -1)
    offer(key, unit)
  end
end

function operations.reap()
  for _, lease in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '-inf', now)) do
    local key, unit = parts(lease)
    redis.call('ZREM', LEASES, lease)
    if is_open(key) then offer(key, unit) end
  end
end

function operations.forget(key, channel)
  redis.call('DEL', record(key), todo(key))
  redis.call('LREM', TURNS, 0, key)
  redis.call('PUBLISH', channel, key)
end

function operations.announce(worker, seconds)
  redis.call('ZADD', WORKERS, now + seconds, worker)
  redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
end

function operations.count_workers()
  return redis.call('ZCOUNT', WORKERS, now, '+inf')
end

return operations[ARGV[1]](unpack(ARGV, 2))
