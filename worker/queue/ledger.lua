-- The atomic operations of the ledger, with those of turns.lua.
--
--   corral:record:KEY   hash: owner, chunks, offered, done, advance, admitted, started, held,
--                       spent, slow, stage:FIRST (how many chunks the stage from that chunk has),
--                       waits, deaths:UNIT, lapses:UNIT, share:UNIT, seen:BUILD
--   corral:todo:KEY     list of unclaimed units: "plan", chunk numbers, "combine"
--   corral:turns:OWNER  list of an owner's keys with unclaimed units, served in rotation
--   corral:served       sorted set of owners by when they last had a turn
--   corral:paused       set of owners that get no turn, for want of storage
--   corral:trials       hash: the lease that each worker last gave on trial
--   corral:leases       sorted set of "KEY UNIT WORKER PID TOKEN" by deadline
--   corral:held:WORKER  hash: when each of a worker's leases began
--   corral:watch:WORKER the idle process that is listening to the list corral:calls:WORKER
--   corral:workers      sorted set of workers by deadline
--   corral:cores        hash: each worker's cores
--   corral:counts       hash: totals, for metrics
--   corral:seconds      hash: how long each owner's units have run, for metrics

local SERVED, PAUSED, TRIALS = 'corral:served', 'corral:paused', 'corral:trials'
local LEASES, WORKERS, CORES = 'corral:leases', 'corral:workers', 'corral:cores'
local COUNTS, SECONDS = 'corral:counts', 'corral:seconds'
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local function record(key) return 'corral:record:' .. key end
local function todo(key) return 'corral:todo:' .. key end
local function held(worker) return 'corral:held:' .. worker end
local function turns(owner) return 'corral:turns:' .. owner end
local function owner_of(key) return redis.call('HGET', record(key), 'owner') or '' end
local function is_open(key) return redis.call('EXISTS', record(key)) == 1 end
local function parts(lease) return string.match(lease, '(%S+) (%S+) (%S+)') end
local function present() return redis.call('ZRANGEBYSCORE', WORKERS, now, '+inf') end

local function give_turn(key, push)
  local owner = owner_of(key)
  redis.call(push, turns(owner), key)
  redis.call('ZADD', SERVED, 'NX', 0, owner)
end

-- Work goes on at once, unless it must wait `in_line`. New work must, or a stream of it could
-- keep the old waiting for ever.
local function offer(key, unit, in_line)
  if redis.call('LPUSH', todo(key), unit) == 1 then
    give_turn(key, in_line and 'RPUSH' or 'LPUSH')
  end
end

-- A unit's share never falls, so progress holds still while a lost chunk is repeated.
local function note_share(key, unit, share)
  local gain = share - (redis.call('HGET', record(key), 'share:' .. unit) or 0)
  -- Work with no chunks does everything in its last unit.
  local counts = tonumber(unit) or redis.call('HGET', record(key), 'chunks') == '0'
  if counts and gain > 1e-9 then
    redis.call('HSET', record(key), 'share:' .. unit, share)
    redis.call('HINCRBYFLOAT', record(key), 'advance', gain)
  end
end

-- Ends a lease. True if it was still valid, and its work still open.
local function release(lease)
  local key, _, worker = parts(lease)
  if redis.call('ZREM', LEASES, lease) == 0 then return false end
  local began = redis.call('HGET', held(worker), lease) or now
  redis.call('HDEL', held(worker), lease)
  if not is_open(key) then return false end
  redis.call('HINCRBY', record(key), 'held', -1)
  redis.call('HDEL', record(key), 'waits')
  local seconds = string.format('%.3f', now - began)
  redis.call('HINCRBYFLOAT', record(key), 'spent', seconds)
  redis.call('HINCRBYFLOAT', SECONDS, owner_of(key), seconds)
  return true
end

local function offer_again(lease, mishap)
  local key, unit = parts(lease)
  if not release(lease) then return end
  offer(key, unit)
  if mishap then
    redis.call('HINCRBY', record(key), mishap .. ':' .. unit, 1)
    redis.call('HINCRBY', COUNTS, mishap, 1)
  end
end

-- Starts work again from its plan. Stored chunks are found again, so little is repeated.
local function restart(key)
  for _, lease in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    if parts(lease) == key then release(lease) end
  end
  for _, field in ipairs(redis.call('HKEYS', record(key))) do
    if string.match(field, '^share:') then redis.call('HDEL', record(key), field) end
  end
  redis.call('HDEL', record(key), 'chunks', 'offered', 'advance')
  redis.call('HSET', record(key), 'done', 0, 'held', 0)
  redis.call('HSETNX', record(key), 'admitted', now)
  redis.call('DEL', todo(key))
  redis.call('LREM', turns(owner_of(key)), 0, key)
  offer(key, 'plan', true)
end

local operations = {hand_back = offer_again}

-- Opens each key's record, or mends it if Redis has lost a part: every unfinished unit must be
-- either waiting or leased, and work with waiting units must have a turn.
function operations.admit(owner, ...)
  local leased, has_turn = {}, {}
  for _, lease in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    local key = parts(lease)
    leased[key] = (leased[key] or 0) + 1
  end
  for _, key in ipairs(redis.call('LRANGE', turns(owner), 0, -1)) do has_turn[key] = true end
  redis.call('ZADD', SERVED, 'NX', 0, owner)
  for _, key in ipairs({...}) do
    redis.call('HSET', record(key), 'owner', owner)
    local done, offered = unpack(redis.call('HMGET', record(key), 'done', 'offered'))
    local unfinished = math.max((offered or 0) - (done or 0), 1)
    local waiting = redis.call('LLEN', todo(key))
    if not done or waiting + (leased[key] or 0) ~= unfinished then
      restart(key)
    elseif waiting > 0 and not has_turn[key] then
      give_turn(key, 'RPUSH')
    end
  end
end

function operations.renew(lease, seconds, share)
  local key, unit = parts(lease)
  if not (redis.call('ZSCORE', LEASES, lease) and is_open(key)) then return 0 end
  redis.call('ZADD', LEASES, now + seconds, lease)
  note_share(key, unit, share)
  return 1
end

function operations.note_wait(lease, what)
  local key = parts(lease)
  if is_open(key) then redis.call('HSET', record(key), 'waits', what) end
end

function operations.complete(lease, ...)
  local key, unit = parts(lease)
  if not release(lease) then return 0 end
  if unit == 'plan' then
    local chunks = 0
    for _, count in ipairs({...}) do
      redis.call('HSET', record(key), 'stage:' .. chunks, count)
      chunks = chunks + count
    end
    redis.call('HSET', record(key), 'chunks', chunks, 'offered', 0)
  else
    note_share(key, unit, 1)
    redis.call('HINCRBY', record(key), 'done', 1)
    redis.call('HINCRBY', COUNTS, 'chunks', 1)
  end
  local done, offered, chunks = unpack(redis.call('HMGET', record(key), 'done', 'offered', 'chunks'))
  if not done or done ~= offered then return 0 end
  if done == chunks then
    offer(key, 'combine')
    return 0
  end
  local count = tonumber(redis.call('HGET', record(key), 'stage:' .. done))
  for chunk = done + count - 1, tonumber(done), -1 do offer(key, chunk, unit ~= 'plan') end
  redis.call('HINCRBY', record(key), 'offered', count)
  return count
end

function operations.reap(grace)
  -- After a silence, the broker was away or the machine asleep, and nobody could renew.
  local silent = now - (redis.call('GETSET', 'corral:reaped', now) or now) > tonumber(grace)
  local lapsed = {}
  for _, lease in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '-inf', now)) do
    if silent then
      redis.call('ZADD', LEASES, now + grace, lease)
    else
      offer_again(lease, 'lapses')
      table.insert(lapsed, lease)
    end
  end
  return lapsed
end

function operations.forget(key, channel, status)
  if is_open(key) then redis.call('HINCRBY', COUNTS, 'ended:' .. status, 1) end
  -- While the record still says whose time they took.
  for _, lease in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    local its_key, _, worker = parts(lease)
    local began = its_key == key and is_open(key) and redis.call('HGET', held(worker), lease)
    if began then
      redis.call('HINCRBYFLOAT', SECONDS, owner_of(key), string.format('%.3f', now - began))
    end
  end
  redis.call('LREM', turns(owner_of(key)), 0, key)
  redis.call('DEL', record(key), todo(key))
  redis.pcall('PUBLISH', channel, key)  -- without the right to, waiting clients poll
end

function operations.announce(worker, cores, seconds)
  redis.call('ZADD', WORKERS, now + seconds, worker)
  redis.call('HSET', CORES, worker, cores)
  -- A lease that Redis has lost would count against its worker for ever.
  for _, lease in ipairs(redis.call('HKEYS', held(worker))) do
    if not redis.call('ZSCORE', LEASES, lease) then redis.call('HDEL', held(worker), lease) end
  end
  for _, gone in ipairs(redis.call('ZRANGEBYSCORE', WORKERS, '-inf', now - 600)) do
    redis.call('ZREM', WORKERS, gone)
    redis.call('HDEL', CORES, gone)
    redis.call('HDEL', TRIALS, gone)
    redis.call('DEL', gone, '_kombu.binding.' .. gone)  -- its Celery queue
  end
end

function operations.watch(worker, pid, milliseconds)
  local watcher = redis.call('GET', 'corral:watch:' .. worker)
  if watcher and watcher ~= pid then return 0 end
  redis.call('SET', 'corral:watch:' .. worker, pid, 'PX', milliseconds)
  return 1
end

function operations.call(worker, milliseconds)
  if redis.call('DEL', 'corral:watch:' .. worker) == 0 then return 0 end
  redis.call('LPUSH', 'corral:calls:' .. worker, '')
  redis.call('PEXPIRE', 'corral:calls:' .. worker, milliseconds)
  return 1
end

function operations.workers()
  local found = {}
  for _, worker in ipairs(present()) do
    local cores = tonumber(redis.call('HGET', CORES, worker))
    if cores then table.insert(found, {worker, cores, redis.call('HLEN', held(worker))}) end
  end
  return found
end

-- As JSON, which a client reads far sooner than thousands of replies.
function operations.progress(...)
  local found = {}
  for at, key in ipairs({...}) do
    local state = redis.call('HMGET', record(key),
      'owner', 'admitted', 'held', 'started', 'advance', 'chunks', 'done', 'waits')
    state[1] = state[1] and redis.call('SISMEMBER', PAUSED, state[1]) == 1
    found[at] = state
  end
  return cjson.encode(found)
end
