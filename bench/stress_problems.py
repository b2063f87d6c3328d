"""Problems of linear elasticity whose stress is known, everywhere or at one point."""

from collections.abc import Callable
from dataclasses import dataclass, field

import gmsh
import numpy as np

YOUNG = 210000.0
POISSON = 0.3
SHEAR_MODULUS = YOUNG / (2 * (1 + POISSON))

# Both take an array of points.
Place = Callable[[np.ndarray], np.ndarray]
Formula = Callable[[np.ndarray], np.ndarray]


@dataclass
class Problem:
    name: str
    shape: Callable[[], int]  # makes the body in Gmsh, or its plan if it has layers, and returns its tag
    sizes: dict[str, list[float]]  # for each of CalculiX's elements
    peak: tuple[float, float, float]  # the stress along y is largest there
    symmetry: list[tuple[str, float]]
    free: Place
    stress: Formula | None = None
    reference: float | None = None  # at the peak, where no formula is known
    loaded: Place | None = None
    pressure: float = 0
    held: list[tuple[Place, str]] = field(default_factory=list)  # and along which axes
    displacement: Formula = np.zeros_like  # of the points that are held
    layers: tuple[float, ...] = ()
    structured: bool = False


def near(values: np.ndarray, value: float) -> np.ndarray:
    return np.asarray(np.abs(values - value) < 1e-6)


def on_ellipse(a: float, b: float) -> Place:
    return lambda x: near(np.hypot(x[:, 0] / a, x[:, 1] / b), 1)


def on_sphere(radius: float) -> Place:
    return lambda x: near(np.linalg.norm(x, axis=1), radius)


def quarter_ring(inner: tuple[float, float], outer: tuple[float, float]) -> int:
    occ = gmsh.model.occ
    ring, _ = occ.cut([(2, occ.addDisk(0, 0, 0, *outer))], [(2, occ.addDisk(0, 0, 0, *inner))])
    return int(occ.intersect(ring, [(2, occ.addRectangle(0, 0, 0, 9, 9))])[0][0][1])


def plate_with_hole() -> int:
    occ = gmsh.model.occ
    return int(occ.cut([(2, occ.addRectangle(0, 0, 0, 3, 3))], [(2, occ.addDisk(0, 0, 0, 1, 1))])[0][0][1])


def hollow_octant() -> int:
    occ = gmsh.model.occ
    outer, inner = (occ.addSphere(0, 0, 0, radius, angle1=0, angle3=np.pi / 2) for radius in (2, 1))
    return int(occ.cut([(3, outer)], [(3, inner)])[0][0][1])


def polar(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The radius, the angle, and the radial, hoop and z axes as rows."""
    angle = np.arctan2(x[:, 1], x[:, 0])
    cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros_like(angle)
    axes = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
    return np.hypot(x[:, 0], x[:, 1]), angle, axes.transpose(2, 0, 1)


def plane_strain_stress(axes: np.ndarray, radial: np.ndarray, hoop: np.ndarray, shear: np.ndarray) -> np.ndarray:
    zero = np.zeros_like(radial)
    local = np.array([[radial, shear, zero], [shear, hoop, zero], [zero, zero, POISSON * (radial + hoop)]])
    return np.asarray(np.einsum("abn,nai,nbj->nij", local, axes, axes))


def in_plane(axes: np.ndarray, radial: np.ndarray, hoop: np.ndarray) -> np.ndarray:
    return np.asarray(radial[:, None] * axes[:, 0] + hoop[:, None] * axes[:, 1])


def kirsch_stress(x: np.ndarray) -> np.ndarray:
    """Kirsch (1898): a unit hole in a plate under unit tension along y."""
    r, angle, axes = polar(x)
    cos, sin = -np.cos(2 * angle), -np.sin(2 * angle)
    radial = (1 - r**-2 + (1 - 4 * r**-2 + 3 * r**-4) * cos) / 2
    hoop = (1 + r**-2 - (1 + 3 * r**-4) * cos) / 2
    return plane_strain_stress(axes, radial, hoop, -(1 + 2 * r**-2 - 3 * r**-4) * sin / 2)


def kirsch_displacement(x: np.ndarray) -> np.ndarray:
    r, angle, axes = polar(x)
    kappa = 3 - 4 * POISSON
    radial = r * (kappa - 1) / 2 + 1 / r - (r + (kappa + 1) / r - r**-3) * np.cos(2 * angle)
    hoop = (r + (kappa - 1) / r + r**-3) * np.sin(2 * angle)
    return in_plane(axes, radial, hoop) / (4 * SHEAR_MODULUS)


def cylinder_stress(x: np.ndarray) -> np.ndarray:
    """Lamé (1852): radii 1 and 2, and unit pressure inside."""
    r, _, axes = polar(x)
    return plane_strain_stress(axes, (1 - 4 / r**2) / 3, (1 + 4 / r**2) / 3, 0 * r)


def sphere_stress(x: np.ndarray) -> np.ndarray:
    r = np.linalg.norm(x, axis=1)[:, None, None]
    return np.asarray(((1 + 4 / r**3) * np.eye(3) - 12 * x[:, :, None] * x[:, None, :] / r**5) / 7)


# Golovin (1881): a curved bar between the radii 1 and WALL in pure bending has the stress function
# A log r + B r^2 log r + C r^2.
WALL = 1.05
A, B, C = -4 * WALL**2 * np.log(WALL), -2 * (WALL**2 - 1), WALL**2 - 1 + 2 * WALL**2 * np.log(WALL)


def arch_stress(x: np.ndarray) -> np.ndarray:
    r, _, axes = polar(x)
    radial = A / r**2 + B * (1 + 2 * np.log(r)) + 2 * C
    hoop = -A / r**2 + B * (3 + 2 * np.log(r)) + 2 * C
    return plane_strain_stress(axes, radial, hoop, 0 * r)


def arch_displacement(x: np.ndarray) -> np.ndarray:
    r, angle, axes = polar(x)
    radial = -A / r - B * r + 2 * (1 - 2 * POISSON) * r * (B * np.log(r) + C)
    return in_plane(axes, radial, 4 * (1 - POISSON) * B * r * angle) / (2 * SHEAR_MODULUS)


def plane_sizes(family: str, coarsest: float) -> dict[str, list[float]]:
    """Quadratic cells are twice as large, and so have as many nodes."""
    steps = [coarsest * 0.5 ** (k * 2 / 3) for k in range(4)]
    return {
        family + nodes: [size * (2 if nodes in ("6", "8R") else 1) for size in steps] for nodes in ("3", "4", "6", "8R")
    }


INNER, OUTER = (2.0, 1.0), (3.25, 2.75)  # the half axes of the NAFEMS ellipses
QUARTER = [("x", 0.0), ("y", 0.0)]
PROBLEMS = [
    Problem(
        "Kirsch",
        plate_with_hole,
        plane_sizes("CPE", 0.2),
        peak=(1, 0, 0),
        symmetry=QUARTER,
        free=on_ellipse(1, 1),
        stress=kirsch_stress,
        held=[(lambda x: near(x.max(axis=1), 3), "xy")],
        displacement=kirsch_displacement,
    ),
    Problem(
        "Lamé cylinder",
        lambda: quarter_ring((1, 1), (2, 2)),
        plane_sizes("CPE", 0.2),
        peak=(1, 0, 0),
        symmetry=QUARTER,
        free=on_ellipse(2, 2),
        stress=cylinder_stress,
        loaded=on_ellipse(1, 1),
        pressure=1,
    ),
    Problem(
        "Lamé sphere",
        hollow_octant,
        {"C3D4": [0.25, 0.16, 0.1, 0.07], "C3D10": [0.4, 0.28, 0.2, 0.14]},
        peak=(1, 0, 0),
        symmetry=[*QUARTER, ("z", 0.0)],
        free=on_sphere(2),
        stress=sphere_stress,
        loaded=on_sphere(1),
        pressure=1,
    ),
    Problem(
        "thin arch",
        lambda: quarter_ring((1, 1), (WALL, WALL)),
        {"C3D10": [0.2, 0.14, 0.1, 0.05], "C3D20R": [0.3, 0.2, 0.1, 0.05]},
        peak=(1, 0, 0),
        symmetry=[("y", 0.0), ("z", 0.0), ("z", 0.4)],
        free=lambda x: on_ellipse(1, 1)(x) | on_ellipse(WALL, WALL)(x),
        stress=arch_stress,
        held=[(lambda x: near(x[:, 0], 0), "xy")],
        displacement=arch_displacement,
        layers=(0.4,),
        structured=True,
    ),
    Problem(
        "NAFEMS LE1",
        lambda: quarter_ring(INNER, OUTER),
        plane_sizes("CPS", 0.16),
        peak=(2, 0, 0),
        symmetry=QUARTER,
        free=on_ellipse(*INNER),
        reference=92.7,
        loaded=on_ellipse(*OUTER),
        pressure=-10,
    ),
    Problem(
        "NAFEMS LE10",
        lambda: quarter_ring(INNER, OUTER),
        {
            "C3D4": [0.2, 0.14, 0.1, 0.07],
            "C3D8I": [0.2, 0.15, 0.1, 0.075],
            "C3D10": [0.4, 0.3, 0.2, 0.15],
            "C3D20R": [0.4, 0.3, 0.2, 0.15],
        },
        peak=(2, 0, 0.6),
        symmetry=QUARTER,
        free=lambda x: on_ellipse(*INNER)(x) | near(x[:, 2], 0),
        reference=-5.38,
        loaded=lambda x: near(x[:, 2], 0.6),
        pressure=1,
        held=[(on_ellipse(*OUTER), "xy"), (lambda x: on_ellipse(*OUTER)(x) & near(x[:, 2], 0.3), "z")],
        layers=(0.3, 0.3),
    ),
]
