# Completion for gradrec. Options and names come from the command itself.
_gradrec() {
    local current=${COMP_WORDS[COMP_CWORD]} words=""
    case ${COMP_WORDS[COMP_CWORD - 1]} in
    --method) words=$("$1" info | sed -n '/^methods/,/^$/s/^  \([^ ]*\).*/\1/p') ;;
    --problem | --sample) words=$("$1" info | sed -n '/^model/,$s/^  \([^ ]*\).*/\1/p') ;;
    --backend) words="auto cpu cuda" ;;
    --encoding) words="raw zlib ascii" ;;
    --derive) words="divergence vorticity q_criterion strain stress von_mises principal_stress tresca wall_shear" ;;
    --at) words="points cells" ;;
    --axisymmetric) words="x y z" ;;
    *)
        if ((COMP_CWORD == 1)); then
            words="recover info mesh solve adapt --help --version"
        elif [[ $current == -* ]]; then
            words="--help $("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | sed -n 's/^  \(-o, \)\?\(--[a-z-]*\).*/\2/p')"
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _gradrec gradrec
