#!/bin/sh
# deb.sh FOLDER VERSION OUTPUT: packs FOLDER/debian/gradrec, which `make install` has filled.
set -eu
root=$1/debian/gradrec
install -D -m 644 LICENSE "$root/usr/share/doc/gradrec/copyright"
cp docs/*.md "$root/usr/share/doc/gradrec"
gzip -9n "$root/usr/share/man/man1/gradrec.1"
programs=$(cd "$1" && ls debian/gradrec/usr/bin/* debian/gradrec/usr/lib/libgradrec*.so.*.* | grep -v plot)
(cd "$1" && strip --strip-unneeded $programs && printf 'Source: gradrec\n\nPackage: gradrec\nArchitecture: any\n' >debian/control)
# The plug-in is loaded only where a driver is, so CUDA's libraries are no dependency.
mkdir "$root/DEBIAN"
echo "activate-noawait ldconfig" >"$root/DEBIAN/triggers"
for library in libgradrec libgradrec-io; do echo "$library ${2%%.*} gradrec (>= $2)"; done >"$root/DEBIAN/shlibs"
depends=$(cd "$1" && dpkg-shlibdeps -O -xgradrec $programs)
cat >"$root/DEBIAN/control" <<END
Package: gradrec
Version: $2
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEB_MAINTAINER:-The gradrec developers}
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: ${depends#shlibs:Depends=}
Recommends: python3-matplotlib
Suggests: libhwloc-dev
Section: science
Priority: optional
Description: finite element gradient recovery
 A library and a command that recover gradients, Hessians, stresses and
 error estimates from finite element results, and their benchmark.
END
dpkg-deb --root-owner-group -Zgzip -z4 --build "$root" "$3"
