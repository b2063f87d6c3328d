#!/bin/sh
# venv.sh PYTHON FOLDER PACKAGE...: makes a virtual environment with these packages, unless it has them already.
set -eu
python=$1 folder=$2
shift 2
[ "$(cat "$folder/packages" 2>/dev/null)" != "$*" ] || exit 0
"$python" -m venv --clear "$folder"
"$folder/bin/pip" install --quiet --disable-pip-version-check "$@"
echo "$*" >"$folder/packages"
