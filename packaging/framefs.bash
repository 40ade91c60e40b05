# bash completion for framefs(1)
# shellcheck shell=bash

_framefs() {
  local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
  COMPREPLY=()
  if [[ $previous == -o ]]; then
    local options='cache_size= index_dir= index_size= threads= time_field= zstd_dict= zip_names= keep_compressed= all_formats direct_io list_extras verify allow_other'
    mapfile -t COMPREPLY < <(compgen -P "${word%"${word##*,}"}" -W "$options" -- "${word##*,}")
    compopt -o nospace 2>/dev/null
  elif [[ $word == -* ]]; then
    local flags='-a -f -o --all-formats --foreground --help --version'
    case ${COMP_WORDS[1]} in
      find) flags='-H -f -o -r --count --files --follow --help --no-messages --since --skipped' ;;
      cat | info) flags='-a -o -r --all-formats --help' ;;
      index) flags='-a -o -r --all-formats --field --help' ;;
      verify) flags='-a -o -r --all-formats --help --json' ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$flags" -- "$word")
  elif ((COMP_CWORD == 1)); then
    mapfile -t COMPREPLY < <(compgen -W 'mount find cat info index verify' -- "$word"; compgen -f -- "$word")
    compopt -o filenames 2>/dev/null
  fi
  return 0
}

complete -o default -F _framefs framefs
