autocmd BufRead,BufNewFile *.rel set filetype=relang
