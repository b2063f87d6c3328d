#!/bin/sh
# Solve, estimate, remesh: Gmsh makes each mesh from the sizes that gradrec wrote for the one before.
# It works in the current folder. With --anisotropic, Gmsh gets a metric in place of sizes.
set -eu
cat >square.geo <<END
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
END
gmsh -v 1 -2 square.geo -clmax 0.035 -o square.msh
algorithm=front2d
[ "${1:-}" != --anisotropic ] || algorithm=bamg

for round in 0 1 2; do
    gradrec solve square.msh --problem front -o solution.vtu | sed -n "1s/;.*//p; s/^ *raw gradient */round $round: error /p"
    gradrec recover solution.vtu -o sized.vtu --field u --size-field size.pos --target-cells 2000 --quiet "$@"
    gmsh -v 1 -2 square.geo -bgm size.pos -algo $algorithm -o square.msh \
        -string "Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeFromPoints = 0;"
done
