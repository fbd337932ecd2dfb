" editconf's files have this ending.
autocmd BufNewFile,BufRead *.cacheserve.conf setlocal filetype=cacheserve

" Any other .conf file is ours if an object starts near its top.
autocmd BufRead *.conf
      \ if join(getline(1, 100), "\n") =~# '\v(^|\n)\{(\_s|#[^\n]*\n)*object\s*\='
      \ | setlocal filetype=cacheserve
      \ | endif
