-- Starts `relang lsp` for each model. Highlighting comes from ../vim.

local here = vim.fs.dirname(debug.getinfo(1, "S").source:sub(2))
vim.opt.runtimepath:append(vim.fs.dirname(here) .. "/vim")
vim.filetype.add({ extension = { rel = "relang" } })

vim.api.nvim_create_autocmd("FileType", {
  pattern = "relang",
  callback = function()
    vim.lsp.start({ name = "relang", cmd = { "relang", "lsp" } })
  end,
})
