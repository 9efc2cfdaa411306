-- Switches between a route and its twin under /u every 20 ms, and counts the requests of each.
-- Whole runs in turn would differ more by the machine's drift than by the locks.
local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds; long micros; } instant;
  int gettimeofday(instant *now, void *zone);
]])

local SLICE_MICROS = 20000
local ACCOUNT_PAIRS = 4096

local now = ffi.new("instant")
local requests = { {}, {} }
local threads = {}
counts = { 0, 0 }

function setup(thread)
  table.insert(threads, thread)
end

local function build(path, account)
  if path:find("transfer") then
    return wrk.format("POST", path .. "?from=" .. account .. "&to=" .. (account + 1) .. "&amount=1")
  end
  return wrk.format("GET", path .. "?account=" .. account)
end

function init()
  for i = 1, ACCOUNT_PAIRS do
    requests[1][i] = build(wrk.path, 2 * i)
    requests[2][i] = build("/u" .. wrk.path, 2 * i)
  end
end

-- Walks through the accounts, so that no two requests in flight share one.
function request()
  ffi.C.gettimeofday(now, nil)
  local side = math.floor(tonumber(now.micros) / SLICE_MICROS) % 2 + 1
  counts[side] = counts[side] + 1
  return requests[side][counts[side] % ACCOUNT_PAIRS + 1]
end

function done()
  local sent = threads[1]:get("counts")
  print("locked " .. sent[1] .. " unlocked " .. sent[2])
end
