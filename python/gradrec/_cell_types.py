"""VTK's numbers for the cell types."""

LINE, TRIANGLE, TETRAHEDRON, POLYHEDRON = 3, 5, 10, 42

HIGHER_ORDER_SHAPES = ("CURVE", "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE", "PYRAMID")
# By meshio's names.
CELL_TYPES = {
    "empty": 0,
    "vertex": 1,
    "line": LINE,
    "triangle": TRIANGLE,
    "polygon": 7,
    "pixel": 8,
    "quad": 9,
    "tetra": TETRAHEDRON,
    "hexahedron": 12,
    "wedge": 13,
    "pyramid": 14,
    "penta_prism": 15,
    "hexa_prism": 16,
    "line3": 21,
    "triangle6": 22,
    "quad8": 23,
    "tetra10": 24,
    "hexahedron20": 25,
    "wedge15": 26,
    "pyramid13": 27,
    "quad9": 28,
    "hexahedron27": 29,
    "quad6": 30,
    "wedge12": 31,
    "wedge18": 32,
    "hexahedron24": 33,
    "triangle7": 34,
    "line4": 35,
    **{f"VTK_LAGRANGE_{shape}": number for number, shape in enumerate(HIGHER_ORDER_SHAPES, 68)},
    **{f"VTK_BEZIER_{shape}": number for number, shape in enumerate(HIGHER_ORDER_SHAPES, 75)},
}
