#!/bin/sh
# manual.sh COMMAND: writes the man page from the command's own help, so that the two cannot differ.
set -eu
printf '.TH GRADREC 1 "" "%s"\n' "$("$1" --version)"
printf '.SH NAME\ngradrec \\- finite element gradient recovery\n'
printf '.SH SYNOPSIS\n.B gradrec\nCOMMAND [OPTIONS]\n'
printf '.SH DESCRIPTION\nReads a VTK, Gmsh or CalculiX result file and writes it as .vtu with recovered gradients added.\n'
for command in recover info mesh solve adapt; do
    printf '.SH GRADREC %s\n' "$(echo $command | tr a-z A-Z)"
    "$1" $command --help | sed -E -e 's/\\/\\e/g' -e '/^$/d' -e 's/^usage: /.B /' -e '/^options:/d' -e 's/^examples:/.PP\nExamples:/' \
        -e 's/^  ((-o, )?--[a-z-]+( [A-Z][A-Z_.|a-z]*)?) +/.TP\n.B \1\n/' -e 's/^  gradrec/.br\ngradrec/' -e 's/-/\\-/g'
done
printf '.SH EXIT STATUS\n0 on success, 1 for bad input or a failure, 2 for wrong usage.\n'
