/**
 * The script that decides a batch of requests on one shard, atomically and on Valkey's clock. It keeps
 * the rules of `policy/bucket.ts`, and a property test holds the two together.
 *
 * Its one argument is packed by `batch.ts`. Its answer is one string: doubles, followed by any errors. The
 * doubles are the time, their own count, and then for each group either minus the length of its error, or
 * how many were admitted, followed by each bucket's debt after that and, if it has a ban, what is left of it.
 *
 * A bucket is stored (format 1) as records of 25 bytes, little-endian, and expires at their latest time:
 *
 *     kind u8             time f64 (µs)     u32      f64        u32
 *     1 current meter     full again        ticks    periodUs   tokens
 *     2 stale meter       the same
 *     3 refusals          window's end      count    0          0
 *     4 ban               its end           0        0          0
 */
import { hash } from 'node:crypto';
import { MAX_METERS } from '../../policy/bucket.ts';
import { MAX_DEBT_US } from '../../policy/gcra.ts';
import { RUN_BYTES, TERMS_BYTES } from './batch.ts';

export interface Script {
  readonly source: string;
  readonly sha: string;
}

export function script(source: string): Script {
  return { source, sha: hash('sha1', source) };
}

// The keys are undeclared, which lets one call span all the slots of its shard. `out` starts with room for
// the answer to a lone request.
export const PRELUDE = `#!lua flags=allow-cross-slot-keys
local call, try, spread, pack, unpack = redis.call, redis.pcall, unpack, struct.pack, struct.unpack
local format = string.format
local clock = call('TIME')
local now = clock[1] * 1000000 + clock[2]
local input, at, out, size, errors = ARGV[1], 1, {now, 0, 0, 0, 0}, 2, {}
local CHARGE, REFUSE, REFUND = 0, 1, 2
local KEY, TERMS = '<Hc0', '<dI4dI4dI4I4ddI4'`;

// Lua makes a script's functions anew at each call, so what every call needs is pasted in, not called.

/** The head of a run, and what a plain charge needs of its first terms. It leaves `at` on the first key. */
export const READ_RUN = `
  local termsAt, action, requests, groups, claims, period, tokens, slackUs, slackTicks, stepUs, stepTicks, banAfter =
    at + ${RUN_BYTES}, unpack('<BI4HHdI4dI4dI4I4', input, at)
  at = termsAt + claims * ${TERMS_BYTES}`;

export function fail(error: string): string {
  return `errors[#errors + 1], out[size + 1], size = ${error}, -#${error}, size + 1`;
}

/** Valkey spells out a number that it is given as a float would need, which takes longer than `format`. */
export function store(key: string, value: string, untilUs: string): string {
  return `call('SET', ${key}, ${value}, 'PXAT', format('%d', ((${untilUs}) + 999) / 1000))`;
}

// In pieces, since a call takes at most some 8,000 arguments.
export const EPILOGUE = `
local reply
out[2] = size
for from = 1, size, 4000 do
  local to = size < from + 4000 and size or from + 3999
  local piece = pack(string.rep('<d', to - from + 1), spread(out, from, to))
  reply = reply and reply .. piece or piece
end
return errors[1] and reply .. table.concat(errors) or reply`;

const RECORDS = `
local RECORD, CURRENT, STALE, STRIKES, BAN = '<BdI4dI4', 1, 2, 3, 4`;

const ARITHMETIC = `
local function longer(us, ticks, thanUs, thanTicks)
  return us > thanUs or (us == thanUs and ticks > thanTicks)
end

local function debtOf(meter)
  if meter.us < now then return 0, 0 end
  return meter.us - now, meter.ticks
end

-- (a * b + c) / d and its remainder, by doubling, since a * b need not fit in a double.
local function scale(a, b, c, d)
  local whole, rest, addRest = 0, math.fmod(c, d), math.fmod(a, d)
  local addWhole = (a - addRest) / d
  whole = (c - rest) / d
  while b > 0 do
    if b % 2 == 1 then whole, rest = whole + addWhole, rest + addRest end
    if rest >= d then whole, rest = whole + 1, rest - d end
    addWhole, addRest, b = addWhole * 2, addRest * 2, math.floor(b / 2)
    if addRest >= d then addWhole, addRest = addWhole + 1, addRest - d end
  end
  return whole, rest
end`;

const BUCKETS = `
local function load(bucket, stored)
  local meters, latest = {}, 0
  bucket.strikes, bucket.strikesEnd, bucket.bannedUntil = 0, 0, 0
  for from = 1, stored and #stored - 24 or 0, 25 do
    local kind, us, ticks, period, tokens = unpack(RECORD, stored, from)
    latest = math.max(latest, kind <= STALE and ticks > 0 and us + 1 or us)
    if kind == STRIKES then bucket.strikesEnd, bucket.strikes = us, ticks
    elseif kind == BAN then bucket.bannedUntil = us
    elseif kind <= STALE then meters[#meters + 1] = {kind = kind, us = us, ticks = ticks, period = period, tokens = tokens} end
  end
  -- Valkey expires by the millisecond, so a key can outlive what it holds.
  bucket.meters = latest > now and meters or {}
end

local function takeMeter(bucket)
  local meter, others, used = nil, {}, 0
  for _, other in ipairs(bucket.meters) do
    if other.period == bucket.period and other.tokens == bucket.tokens then meter = other else others[#others + 1] = other end
  end
  if meter and meter.kind == CURRENT then return meter end

  meter = meter or {us = 0, ticks = 0, period = bucket.period, tokens = bucket.tokens}
  for _, other in ipairs(others) do
    local us, ticks = debtOf(other)
    local whole, rest = scale(us, other.tokens, ticks, other.period)
    used = math.max(used, rest > 0 and whole + 1 or whole)
  end
  local us, ticks = scale(bucket.period, math.min(used, bucket.burst), 0, bucket.tokens)
  if longer(us, ticks, debtOf(meter)) then meter.us, meter.ticks = now + us, ticks end
  meter.kind, bucket.changed, bucket.meters = CURRENT, #others > 0, others
  table.insert(others, 1, meter)
  others[${MAX_METERS + 1}] = nil
  return meter
end

local function save(bucket)
  local value, latest = '', math.max(bucket.strikesEnd, bucket.bannedUntil)
  for _, meter in ipairs(bucket.meters) do
    value = value .. pack(RECORD, meter.kind, meter.us, meter.ticks, meter.period, meter.tokens)
    latest = math.max(latest, meter.us + 1)
  end
  if bucket.strikesEnd > now then value = value .. pack(RECORD, STRIKES, bucket.strikesEnd, bucket.strikes, 0, 0) end
  if bucket.bannedUntil > now then value = value .. pack(RECORD, BAN, bucket.bannedUntil, 0, 0, 0) end
  ${store('bucket.key', 'value', 'math.max(latest, now)')}
end

local function lacksRoom(bucket)
  local us, ticks = debtOf(bucket.meter)
  return (bucket.banAfter > 0 and bucket.bannedUntil > now) or longer(us, ticks, bucket.slackUs, bucket.slackTicks)
end

local function charge(bucket)
  if bucket.stepUs == 0 and bucket.stepTicks == 0 then return end
  local us, ticks = debtOf(bucket.meter)
  us, ticks = us + bucket.stepUs, ticks + bucket.stepTicks
  if ticks >= bucket.tokens then us, ticks = us + 1, ticks - bucket.tokens end
  for _, meter in ipairs(bucket.meters) do meter.kind = STALE end
  bucket.meter.kind, bucket.meter.us, bucket.meter.ticks = CURRENT, now + math.min(us, ${MAX_DEBT_US}), ticks
  bucket.changed = true
end

-- In a refund, the place of the slack holds the time at which the charge left the bucket full.
local function refund(bucket)
  local meter, us, ticks = bucket.meter, debtOf({us = bucket.slackUs, ticks = bucket.slackTicks})
  if longer(us, ticks, bucket.stepUs, bucket.stepTicks) then us, ticks = bucket.stepUs, bucket.stepTicks end
  if meter.us < now then return end
  meter.us, meter.ticks, bucket.changed = meter.us - us, meter.ticks - ticks, true
  if meter.ticks < 0 then meter.us, meter.ticks = meter.us - 1, meter.ticks + bucket.tokens end
end

local function strike(bucket, refusals)
  if bucket.banAfter == 0 or bucket.bannedUntil > now or not lacksRoom(bucket) then return end
  if bucket.strikesEnd <= now then bucket.strikes, bucket.strikesEnd = 0, now + bucket.banWithin end
  bucket.strikes, bucket.changed = bucket.strikes + refusals, true
  if bucket.strikes >= bucket.banAfter then bucket.strikesEnd, bucket.bannedUntil = 0, now + bucket.banDuration end
end`;

const GROUPS = `
local function allHaveRoom(buckets)
  for _, bucket in ipairs(buckets) do
    if lacksRoom(bucket) then return false end
  end
  return true
end

-- Every bucket is read before any is written, so a key of another shard fails its group without effect.
function settle(action, requests, claims, termsAt)
  local buckets, failure, admitted = {}, nil, 0
  for index = 1, claims do
    local b = {}
    b.period, b.tokens, b.slackUs, b.slackTicks, b.stepUs, b.stepTicks, b.banAfter, b.banWithin, b.banDuration, b.burst, termsAt =
      unpack(TERMS, input, termsAt)
    b.key, at = unpack(KEY, input, at)
    local stored = try('GET', b.key)
    if type(stored) == 'table' then failure = stored.err else load(b, stored) end
    buckets[index] = b
  end
  if failure then ${fail('failure')} return end

  for _, bucket in ipairs(buckets) do bucket.meter = takeMeter(bucket) end
  while action == CHARGE and admitted < requests and allHaveRoom(buckets) do
    for _, bucket in ipairs(buckets) do charge(bucket) end
    admitted = admitted + 1
  end
  out[size + 1], size = admitted, size + 1
  for _, bucket in ipairs(buckets) do
    if action == REFUND then refund(bucket) end
    if action <= REFUSE and admitted < requests then strike(bucket, requests - admitted) end
    if bucket.changed then save(bucket) end
    size, out[size + 1], out[size + 2] = size + 2, debtOf(bucket.meter)
    if bucket.banAfter > 0 then out[size + 1], size = math.max(0, bucket.bannedUntil - now), size + 1 end
  end
end`;

// Most groups charge one bucket that has no ban and has met one pace. This loop does for those what
// `settle` does, with no tables, which are most of its cost. Only the others have `settle` defined.
const RUNS = `
local settle
while at <= #input do ${READ_RUN}
  local isPlainRun = action == CHARGE and claims == 1 and banAfter == 0 and slackUs < ${MAX_DEBT_US}
  for _ = 1, groups do
    local key, nextAt = unpack(KEY, input, at)
    local stored, us, ticks, admitted = isPlainRun and try('GET', key), 0, 0, 0
    local isPlain = isPlainRun and (not stored or #stored == 25)
    if isPlain and stored then
      local kind, fullUs, fullTicks, storedPeriod, storedTokens = unpack(RECORD, stored)
      isPlain = kind == CURRENT and storedPeriod == period and storedTokens == tokens
      if fullUs >= now then us, ticks = fullUs - now, fullTicks end
    end
    if isPlain then
      while admitted < requests and (us < slackUs or (us == slackUs and ticks <= slackTicks)) do
        us, ticks, admitted = us + stepUs, ticks + stepTicks, admitted + 1
        if ticks >= tokens then us, ticks = us + 1, ticks - tokens end
      end
      if admitted > 0 and stepUs + stepTicks > 0 then
        ${store('key', 'pack(RECORD, CURRENT, now + us, ticks, period, tokens)', 'now + us + 1')}
      end
      out[size + 1], out[size + 2], out[size + 3], size, at = admitted, us, ticks, size + 3, nextAt
    else
      if not settle then ${ARITHMETIC + BUCKETS + GROUPS} end
      settle(action, requests, claims, termsAt)
    end
  end
end`;

export const GCRA_SCRIPT = script(PRELUDE + RECORDS + RUNS + EPILOGUE);
