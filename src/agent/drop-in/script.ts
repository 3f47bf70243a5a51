import { EPILOGUE, fail, PRELUDE, READ_RUN, type Script, script, store } from '../store/script.ts';

/**
 * Speaks as the main script does, for one claim with whole microseconds. A key holds just its arrival
 * time, in decimal, so that haproxy-spoe-rs can share it during a move.
 */
export function dropInScript(ttlMs: number): Script {
  return script(`${PRELUDE}
local tonumber, latest = tonumber, now + ${ttlMs * 1000}
while at <= #input do ${READ_RUN}
  for _ = 1, groups do
    local key
    key, at = unpack(KEY, input, at)
    local stored = try('GET', key)
    local full = stored and tonumber(stored)
    if stored and not full and stored.err then
      ${fail('stored.err')}
    else
      local debt, admitted = full and full > now and full - now or 0, 0
      while admitted < requests and debt + admitted * stepUs <= slackUs do admitted = admitted + 1 end
      full = now + debt + admitted * stepUs
      if admitted > 0 then ${store('key', "format('%d', full)", 'full < latest and full or latest')} end
      out[size + 1], out[size + 2], out[size + 3], size = admitted, full - now, 0, size + 3
    end
  end
end${EPILOGUE}`);
}
