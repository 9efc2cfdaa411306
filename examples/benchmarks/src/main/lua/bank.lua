-- Walks through the accounts, so that no two requests in flight share one.
local requests = {}
local sent = 0

function init()
  local transfer = wrk.path:find("transfer")
  for i = 1, 4096 do
    local account = 2 * i
    if transfer then
      requests[i] = wrk.format("POST", wrk.path .. "?from=" .. account .. "&to=" .. (account + 1) .. "&amount=1")
    else
      requests[i] = wrk.format("GET", wrk.path .. "?account=" .. account)
    end
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
