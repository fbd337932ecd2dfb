" The text format of cacheserve. It goes by form alone; `cacheserve lsp` knows which names are right.
if exists('b:current_syntax')
  finish
endif

syntax case ignore
syntax sync minlines=200

" A word is matched whole, so that a # or a quote inside it starts nothing. Of two matches, the later one wins.
syntax match cacheserveWord /[^[:space:](){}=,;#"']\%(\\.\|[^[:space:](){}=,;]\)*/
syntax match cacheserveNumber /\%(\d\+[smhdwkg]\?\)\+\ze\%([[:space:](){},;]\|$\)/
syntax match cacheserveAddress /!\?\%(\d\+\%(\.\d\+\)\{3}\|\x*:\x*:[0-9a-f:.]*\)\%(\/\d\+\)\?\%(#\d\+\)\?\ze\%([[:space:](){},;]\|$\)/
syntax match cacheserveBoolean /\%(true\|false\)\ze\%([[:space:](){},;]\|$\)/
" The first word in parentheses is a keyword when a list follows it, as in (qtype (A)).
syntax match cacheserveKeyword /(\@1<=[a-z][a-z0-9-]*\ze\s\+(/
syntax match cacheserveField /[^[:space:](){}=,;#"']\+\ze\s*=/
syntax match cacheserveObjectField /object\s*=>\?/ contains=cacheserveArrow nextgroup=cacheserveType skipwhite
syntax match cacheserveType /["']\?[a-z0-9-]\+["']\?/ contained
syntax match cacheserveArrow /=>\?/
syntax match cacheserveDelimiter /[(){}]/
syntax region cacheserveString start=/"/ skip=/\\./ end=/"/ contains=cacheserveEscape
syntax region cacheserveString start=/'/ skip=/\\./ end=/'/ contains=cacheserveEscape
syntax match cacheserveEscape /\\\%(x\x\x\|.\)/ contained
syntax match cacheserveComment /#.*/ contains=@Spell
" editconf puts the errors of a refused text in such lines.
syntax match cacheserveRefusal /^#! .*/

highlight default link cacheserveNumber Number
highlight default link cacheserveAddress Constant
highlight default link cacheserveBoolean Boolean
highlight default link cacheserveKeyword Statement
highlight default link cacheserveField Identifier
highlight default link cacheserveObjectField Identifier
highlight default link cacheserveType Type
highlight default link cacheserveArrow Operator
highlight default link cacheserveDelimiter Delimiter
highlight default link cacheserveString String
highlight default link cacheserveEscape SpecialChar
highlight default link cacheserveComment Comment
highlight default link cacheserveRefusal ErrorMsg

let b:current_syntax = 'cacheserve'
