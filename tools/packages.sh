#!/bin/sh
# Installs the missing Debian packages of the named groups, or with INSTALL_PACKAGES=no, or elsewhere, names them.
set -eu

wanted=""
for group in "$@"; do
    case $group in
    build) wanted="$wanted gcc make binutils libc6-dev libhwloc-dev libexpat1-dev libdeflate-dev liblz4-dev liblzma-dev
        libjansson-dev" ;;
    bench) wanted="$wanted g++ libbenchmark-dev liblapacke-dev libopenblas-dev python3 python3-numpy python3-matplotlib
        python3-gmsh python3-vtk9" ;;
    test) wanted="$wanted libcmocka-dev python3-pytest python3-meshio python3-scipy python3-vtk9 python3-venv cmake
        pkg-config dpkg-dev git gmsh locales" ;;
    accuracy) wanted="$wanted calculix-ccx" ;;
    peers) wanted="$wanted python3-venv" ;;
    deb) wanted="$wanted dpkg-dev" ;;
    fuzz) wanted="$wanted clang libclang-rt-dev libomp-dev" ;;
    lint) wanted="$wanted clang-format clang-tidy libomp-dev python3-venv" ;;
    *) echo "unknown group of packages: $group" >&2 && exit 2 ;;
    esac
done

if ! command -v dpkg-query >/dev/null; then
    echo "This needs your system's versions of these Debian packages:" $wanted
    exit 0
fi

missing=""
for package in $wanted; do
    dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Missing packages:$missing"
if [ "${INSTALL_PACKAGES:-yes}" = no ]; then
    echo "INSTALL_PACKAGES=no, so none is installed; going on without them."
    exit 0
fi
as_root=""
if [ "$(id -u)" != 0 ]; then
    command -v sudo >/dev/null || { echo "Install them as root: apt-get install$missing" >&2 && exit 1; }
    as_root=sudo
fi
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
