-- Whose turn it is. This continues ledger.lua.
--
-- A process goes to the owner that is running the fewest units, and among equals to the one that
-- was served longest ago. An owner's work is served in rotation. A worker's spare processes are
-- used only while some work would otherwise stand still, and the last of them only on trial.

-- An owner with hour-long units on every other process still has a turn on trial this often.
local LONGEST_WAIT = 5
-- Work that has run for this long in all may take a process from an owner that has more.
local PROVEN_SECONDS = 10

local function units_by_owner()
  local units = setmetatable({}, {__index = function() return 0 end})
  for _, lease in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    local owner = owner_of(parts(lease))
    units[owner] = units[owner] + 1
  end
  return units
end

-- Those with unclaimed units, the most deserving first.
local function waiting_owners(on_trial)
  local owners = {}
  local served = redis.call('ZRANGE', SERVED, 0, -1, 'WITHSCORES')
  for at = 1, #served, 2 do
    local name = served[at]
    if redis.call('EXISTS', turns(name)) == 1 and redis.call('SISMEMBER', PAUSED, name) == 0 then
      local is_overdue = on_trial and now - served[at + 1] > LONGEST_WAIT
      table.insert(owners, {name = name, order = at, is_overdue = is_overdue, units = 0})
    end
  end
  if #owners < 2 then return owners end
  local units = units_by_owner()
  for _, owner in ipairs(owners) do owner.units = units[owner.name] end
  table.sort(owners, function(a, b)
    if a.is_overdue ~= b.is_overdue then return a.is_overdue end
    if a.units ~= b.units then return a.units < b.units end
    return a.order < b.order
  end)
  return owners
end

-- An owner's next work that nobody is running, and its next that somebody is. A trial is for the
-- work with the least time spent, then the newest. Time counts in coarse steps, so that a small
-- job, once begun, is not overtaken by untried ones.
local function candidates(owner, on_trial)
  local still, running, least, newest
  for _, key in ipairs(redis.call('LRANGE', turns(owner), 0, -1)) do
    local state = redis.call('HMGET', record(key), 'held', 'slow', 'spent', 'admitted')
    local spent, admitted = math.floor((state[3] or 0) / 5), tonumber(state[4] or 0)
    if on_trial and state[2] then
      -- It has had its trial.
    elseif tonumber(state[1] or 0) > 0 then
      running = running or key
    elseif not on_trial then
      return key, running
    elseif not still or spent < least or (spent == least and admitted > newest) then
      still, least, newest = key, spent, admitted
    end
  end
  return still, running
end

local function next_for_a_core()
  local owner = waiting_owners(false)[1]
  if owner then return redis.call('LINDEX', turns(owner.name), 0), owner.name end
end

-- Work that is running may have the process in place of a richer owner's, or many jobs would win
-- more processes than one. Returns the key, its owner, and the owner whose work stands still.
local function next_for_a_spare(on_trial)
  local poorer, its_key
  for _, owner in ipairs(waiting_owners(on_trial)) do
    local still, running = candidates(owner.name, on_trial)
    if still and poorer and poorer.units < owner.units then
      return its_key, poorer.name, owner.name
    end
    if still then return still, owner.name, owner.name end
    if running and not poorer then poorer, its_key = owner, running end
  end
end

local function hand_back_as_slow(lease)
  local key = parts(lease)
  if is_open(key) then redis.call('HSET', record(key), 'slow', 1) end
  offer_again(lease)
end

-- Hands back the youngest unit of the worker's richest owner, if that has more than this one.
local function displace(worker, owner)
  local units = units_by_owner()
  local leases = redis.call('HGETALL', held(worker))
  local most, youngest, latest = units[owner], nil, nil
  for at = 1, #leases, 2 do
    local count, began = units[owner_of(parts(leases[at]))], tonumber(leases[at + 1])
    if count > most or (youngest and count == most and began > latest) then
      most, youngest, latest = count, leases[at], began
    end
  end
  if youngest then hand_back_as_slow(youngest) end
  return youngest ~= nil
end

function operations.claim(worker, cores, processes, holder, seconds, build)
  local busy = redis.call('HLEN', held(worker))
  local tried = redis.call('HEXISTS', held(worker), redis.call('HGET', TRIALS, worker) or '')
  local on_trial = busy - tried >= processes - 1
  local key, owner
  if busy < tonumber(cores) then
    key, owner = next_for_a_core()
  else
    key, owner = next_for_a_spare(on_trial)
  end
  if not key then return nil end
  redis.call('HSET', record(key), 'owner', owner)  -- in case Redis has lost the record
  -- A build cannot use another's plan or chunks. It plans again only once, so that workers of
  -- two builds cannot undo each other's progress for ever.
  local is_new_build = redis.call('HSETNX', record(key), 'seen:' .. build, 1) == 1
  if is_new_build or redis.call('EXISTS', todo(key)) == 0 then restart(key) end
  local unit = redis.call('LPOP', todo(key))
  redis.call('LREM', turns(owner), 1, key)
  if redis.call('LLEN', todo(key)) > 0 then give_turn(key, 'RPUSH') end
  redis.call('ZADD', SERVED, now, owner)
  local lease = table.concat({key, unit, worker, holder}, ' ')
  redis.call('ZADD', LEASES, now + seconds, lease)
  redis.call('HSET', held(worker), lease, now)
  redis.call('HSETNX', record(key), 'started', now)
  redis.call('HINCRBY', record(key), 'held', 1)
  local state = redis.call('HMGET', record(key), 'deaths:' .. unit, 'lapses:' .. unit, 'spent')
  if on_trial and tonumber(state[3] or 0) > PROVEN_SECONDS and displace(worker, owner) then
    on_trial = false
  end
  if on_trial then redis.call('HSET', TRIALS, worker, lease) end
  return {lease, state[1] or 0, state[2] or 0, on_trial and 1 or 0}
end

-- Judges a unit on trial that has run for long.
function operations.judge(lease, processes, overdue)
  local key, _, worker = parts(lease)
  if redis.call('HEXISTS', held(worker), lease) == 0 then return 'handed back' end
  if redis.call('HLEN', held(worker)) >= tonumber(processes) then
    local owner, units = owner_of(key), units_by_owner()
    local _, _, rival = next_for_a_spare(true)
    if overdue == '0' and (not rival or units[rival] > units[owner]) then return 'undecided' end
    if not displace(worker, owner) then
      hand_back_as_slow(lease)
      return 'handed back'
    end
  end
  redis.call('HDEL', TRIALS, worker)
  return 'stays'
end

function operations.has_unclaimed_units()
  return #waiting_owners(false)
end

function operations.pause(milliseconds, ...)
  redis.call('DEL', PAUSED)
  if select('#', ...) > 0 then redis.call('SADD', PAUSED, ...) end
  redis.call('PEXPIRE', PAUSED, milliseconds)
end

function operations.owners()
  local found, units = {}, units_by_owner()
  for _, owner in ipairs(redis.call('ZRANGE', SERVED, 0, -1)) do
    table.insert(found, {owner, units[owner], redis.call('HGET', SECONDS, owner) or '0'})
  end
  return found
end
