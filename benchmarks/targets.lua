-- For wrk: asks for each line of a file in turn, and ends with a line of JSON.

local requests, sent = {}, 0

function init(arguments)
  for target in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format(nil, target)
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function done(summary)
  local errors = 0
  for _, count in pairs(summary.errors) do
    errors = errors + count
  end
  local line = '{"requests": %d, "seconds": %f, "errors": %d}\n'
  io.write(line:format(summary.requests, summary.duration / 1e6, errors))
end
