-- Uses the server that init.lua has started for the open buffer, and writes what it saw as JSON.
local seen = {}

-- Waits until there are no longer `count` of them.
local function diagnostics(count)
  vim.wait(60000, function() return #vim.diagnostic.get(0) ~= count end, 20)
  return vim.tbl_map(function(each)
    local line = vim.api.nvim_buf_get_lines(0, each.lnum, each.lnum + 1, true)[1]
    return { line = each.lnum + 1, marked = line:sub(each.col + 1, each.end_col), message = each.message }
  end, vim.diagnostic.get(0))
end

-- Asks about the last character of a text.
local function request(method, text)
  vim.fn.cursor(1, 1)
  vim.fn.search("\\V" .. text, "ce")
  local params = vim.lsp.util.make_position_params(0, "utf-16")
  return select(2, next(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 60000))).result
end

local function session()
  seen.format = vim.bo.fileformat
  seen.opened = diagnostics(0)
  seen.hover = request("hover", "3 * wi").contents.value
  vim.lsp.util.jump_to_location(request("definition", "3 * wi"), "utf-16")
  seen.definition = vim.api.nvim_get_current_line():sub(vim.fn.col("."))
  for _, item in ipairs(request("completion", "de.nsg;")) do
    if item.label == "de.nsga" then vim.lsp.util.apply_text_edits({ item.textEdit }, vim.fn.bufnr(), "utf-16") end
  end
  seen.completed = vim.fn.getline("$")
  seen.changed = diagnostics(#seen.opened)
  local id = next(vim.lsp.buf_get_clients(0))
  vim.lsp.stop_client(id)
  seen.stopped = vim.wait(60000, function() return vim.lsp.get_client_by_id(id) == nil end, 20)
end

seen.error = select(2, pcall(session))
vim.fn.writefile({ vim.fn.json_encode(seen) }, "seen.json")
vim.cmd("qall!")
