"""Files that Gmsh itself writes."""

from contextlib import contextmanager

import gmsh
import numpy as np
import pytest
import samples
from support import SLOPE, linear, quadratic, quadratic_gradient, relative_error

FORMATS = [(2.2, False), (2.2, True), (4.0, False), (4.1, False), (4.1, True)]


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_gmsh_version(gradrec, version, binary):
    result = gradrec.recover(samples.save_gmsh(gradrec.folder / "in.msh", version, binary))
    assert np.abs(result["grad_u"] - SLOPE).max() < 1e-9
    assert np.array_equal(result.cell_data["c"] == 7, result.types == 10)


@pytest.mark.parametrize(
    ("shape", "order", "incomplete"),
    [
        (shape, order, incomplete)
        for shape in ("triangle", "quad", "tet", "hex", "wedge")
        for order, incomplete in ((1, False), (2, False), (2, True), (3, False), (4, False), (5, False), (8, False))
        if shape != "wedge" or order < 3  # Debian's Gmsh cannot make those
    ],
)
def test_gmsh_nodes_come_in_vtk_order(gradrec, shape, order, incomplete):
    result = gradrec.recover(samples.save_gmsh(gradrec.folder / "in.msh", 4.1, True, shape, order, incomplete))
    cell = result.vtk.GetCell(len(result.types) - 1)
    reference = np.reshape(cell.GetParametricCoords(), (-1, 3))
    affine = np.column_stack([reference, np.ones(len(reference))])
    x = result.points[result.cells[-1]]
    assert np.abs(affine @ np.linalg.lstsq(affine, x, rcond=None)[0] - x).max() < 1e-9


@contextmanager
def two_blocks(version, binary, dim=2, order=1):
    """Meshes two unit squares or cubes that meet at x = 1, in the physical groups 10 and 20."""
    gmsh.initialize(readConfigFiles=False)
    options = {"General.Terminal": 0, "Mesh.MshFileVersion": version, "Mesh.Binary": binary, "Mesh.MeshSizeMin": 0.4}
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    for left in (0, 1):
        (gmsh.model.occ.addBox if dim == 3 else gmsh.model.occ.addRectangle)(left, 0, 0, *[1] * dim)
    gmsh.model.occ.removeAllDuplicates()
    gmsh.model.occ.synchronize()
    for block in (1, 2):
        gmsh.model.addPhysicalGroup(dim, [block], 10 * block)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)
    yield
    gmsh.finalize()


def write_nodal(path, field):
    tags, x, _ = gmsh.model.mesh.getNodes()
    gmsh.write(str(path))
    gmsh.view.addHomogeneousModelData(gmsh.view.add("u", 1), 0, "", "NodeData", tags, field(x.reshape(-1, 3)))
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.view.write(1, str(path), append=True)
    return path


def write_element_nodal(path, dim, field):
    _, (cells,), (nodes,) = gmsh.model.mesh.getElements(dim)
    x = np.array([gmsh.model.mesh.getNode(node)[0] for node in nodes]).reshape(len(cells), -1, 3)
    gmsh.view.addModelData(gmsh.view.add("u", 1), 0, "", "ElementNodeData", cells, list(map(field, x)), numComponents=1)
    gmsh.view.write(1, str(path))
    return path


@pytest.mark.parametrize("option", ["partitions", "parametric nodes"])
@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_groups_and_values_survive(gradrec, version, binary, option):
    with two_blocks(version, binary):
        if option == "partitions":
            gmsh.model.mesh.partition(3)
        else:
            gmsh.option.setNumber("Mesh.SaveParametric", 1)
        path = write_nodal(gradrec.folder / "in.msh", quadratic)
    result = gradrec.recover(path)
    assert relative_error(result["grad_u"], quadratic_gradient(result.points, 2)) < 1e-8
    triangles = np.flatnonzero(result.types == 5)
    groups = [10 if result.points[result.cells[cell], 0].mean() < 1 else 20 for cell in triangles]
    assert list(result.cell_data["gmsh:physical"][triangles]) == groups


def test_a_cell_in_two_groups_counts_once(gradrec):
    errors = []
    for twice in (False, True):
        with two_blocks(2.2, False):
            if twice:
                gmsh.model.addPhysicalGroup(2, [1], 30)
            path = write_nodal(gradrec.folder / "in.msh", quadratic)
        gradrec.recover(path, "--error")
        errors.append(gradrec.field_report["estimated_error"])
    assert errors[1] == pytest.approx(errors[0])


@pytest.mark.parametrize(("dim", "order"), [(2, 1), (2, 3), (3, 2), (3, 3)])
@pytest.mark.parametrize(("version", "binary"), [(2.2, False), (4.1, True)])
def test_values_at_each_element_s_nodes(gradrec, version, binary, dim, order):
    with two_blocks(version, binary, dim, order):
        path = write_element_nodal(gradrec.folder / "in.msh", dim, quadratic)
        nodes = len(gmsh.model.mesh.getNodes()[0])
    result = gradrec.recover(path)
    assert len(result.points) == nodes
    assert relative_error(result["grad_u"], quadratic_gradient(result.points, dim)) < 1e-8


def test_a_jump_between_elements_is_kept(gradrec):
    with two_blocks(4.1, False):
        path = write_element_nodal(gradrec.folder / "in.msh", 2, lambda x: linear(x) + 50 * (x[:, 0].mean() > 1))
    result = gradrec.recover(path)
    for cell in result.cells:
        assert np.allclose(result["u"][cell], linear(result.points[cell]) + 50 * (result.points[cell, 0].mean() > 1))
    assert np.allclose(result["grad_u"], SLOPE * [1, 1, 0])


TRIANGLE = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes
$Elements\n1\n1 2 0 1 2 3\n$EndElements
"""


def test_values_in_another_basis_are_not_taken_for_nodal_ones(gradrec):
    monomials = (
        '$InterpolationScheme\n"m"\n1\n3\n2\n3 3\n1 0 0 0 1 0 0 0 1\n3 2\n0 0 1 0 0 1\n$EndInterpolationScheme\n'
    )
    view = '$ElementNodeData\n2\n"u"\n"m"\n0\n3\n0\n1\n1\n1 3 1 2 3\n$EndElementNodeData\n'
    (gradrec.folder / "in.msh").write_text(TRIANGLE + monomials + view)
    assert "basis" in gradrec.run("recover", "in.msh", "-o", "out.vtu", "--field", "u", status=1).stderr


def test_a_mesh_that_moves_within_a_file_is_refused(gradrec):
    (gradrec.folder / "in.msh").write_text(TRIANGLE + TRIANGLE.replace("2 1 0 0", "2 2 0 0"))
    assert "second mesh" in gradrec.refuses(gradrec.folder / "in.msh")


def test_incomplete_cubic_cells_name_their_option(gradrec):
    path = samples.save_gmsh(gradrec.folder / "in.msh", 4.1, False, "triangle", 3, incomplete=True)
    assert "Mesh.SecondOrderIncomplete" in gradrec.refuses(path)
