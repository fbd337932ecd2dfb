import { LEGACY_NAMES } from '../launch/legacy-names.js';

const EXECUTABLES = ['cacheserve', ...LEGACY_NAMES.keys()].join(' ');

/*
 * Both scripts hand the line to `cacheserve completion --line`, so they never go stale. It answers `files`, or `words`
 * followed by the length of the text to replace and then the candidates, one on each line.
 */
const BASH = `# Completion for cacheserve and its legacy names, in bash 4 or later.
_cacheserve() {
  local line=\${COMP_LINE:0:COMP_POINT} typed=$2 candidate kept
  local -a reply
  mapfile -t reply < <(cacheserve completion --line="$line" 2>/dev/null)
  COMPREPLY=()
  if [[ \${reply[0]} == files ]]; then
    compopt -o default 2>/dev/null
    return
  fi
  # bash replaces its own idea of the last word, which may begin before or after ours.
  kept=$(( \${#typed} - \${reply[1]:-0} ))
  for candidate in "\${reply[@]:2}"; do
    if (( kept >= 0 )); then COMPREPLY+=("\${typed:0:kept}$candidate"); else COMPREPLY+=("\${candidate:0-kept}"); fi
  done
  if [[ \${COMPREPLY[0]} == *[.=] || $typed == *\\(* ]]; then compopt -o nospace 2>/dev/null; fi
}
complete -F _cacheserve ${EXECUTABLES}
`;

const ZSH = `#compdef ${EXECUTABLES}
_cacheserve() {
  local -a reply candidates stems whole
  reply=("\${(@f)$(cacheserve completion --line="\${words[1,CURRENT-1]} \${QIPREFIX}\${PREFIX}" 2>/dev/null)}")
  if [[ $reply[1] == files ]]; then
    [[ $PREFIX == --*=* ]] && compset -P 1 '*='
    _files
    return
  fi
  (( $#PREFIX > \${reply[2]:-0} )) && compset -p $(( $#PREFIX - \${reply[2]:-0} ))
  candidates=("\${(@)reply[3,-1]}")
  stems=(\${(M)candidates:#*[.=]})
  whole=(\${candidates:#*[.=]})
  compadd -Q -S '' -a stems
  compadd -Q -a whole
}
if [[ $zsh_eval_context[-1] == loadautofunc ]]; then
  _cacheserve "$@"
else
  compdef _cacheserve ${EXECUTABLES}
fi
`;

export const COMPLETION_SCRIPTS = { bash: BASH, zsh: ZSH } as const;
