/* Writes size fields and metrics for Gmsh and MMG. */
#include "host/io/formats.h"
#include "host/mesh/mesh.h"

static void write_view_cell(struct output_file *out, const struct mesh_view *view, const int32_t *node, int count,
                            char letter, const double *values, int width)
{
    output_print(out, "%c%c(", width == 1 ? 'S' : 'T', letter);
    for (int i = 0; i < 3 * count; i++)
        output_print(out, "%s%.17g", i ? "," : "", view->points.x[3 * (int64_t)node[i / 3] + i % 3]);
    for (int i = 0; i < width * count; i++)
        output_print(out, "%s%.9g", i ? "," : "){", values[(int64_t)node[i / width] * width + i % width]);
    output_print(out, "};\n");
}

/* A view on the cells' corners, which Gmsh takes as a background mesh. */
void write_gmsh_view(struct job *job, const char *path, const gradrec_mesh *mesh, const double *values, int width)
{
    struct backend_instance *before = job_use_backend(job, mesh->instance);
    const gradrec_mesh host = mesh_on_host(job, mesh);
    job_use_backend(job, before);
    if (mesh_has_polytopes(mesh))
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "a Gmsh view cannot hold polygons or polyhedra; write a .sol file");

    struct output_file *out = output_open(job, path);
    if (!out) return;
    output_print(out, "View \"%s\" {\n", width == 1 ? "size" : "metric");
    for (int64_t cell = 0; cell < host.view.cells.rows; cell++) {
        const struct element *element = cell_element(&host.view, cell);
        int32_t node[MAX_CORNERS] = {0};
        for (int k = 0; k < element->corners; k++) {
            node[k] =
                row_items(&host.view.cells,
                          cell)[(element->type == VTK_PIXEL || element->type == VTK_VOXEL) && k % 4 >= 2 ? k ^ 1 : k];
        }
        write_view_cell(out, &host.view, node, element->corners, "LTQSHIY"[element->shape], values, width);
    }
    output_print(out, "};\n");
    output_close(out);
}

/* A value for each point, in order; a tensor's lower triangle row by row. */
void write_mmg_solution(struct job *job, const char *path, const gradrec_mesh *mesh, const double *values, int width)
{
    const int dim = mesh->view.points.dim == 2 ? 2 : 3;
    struct output_file *out = output_open(job, path);
    if (!out) return;
    output_print(out, "MeshVersionFormatted 2\n\nDimension %d\n\nSolAtVertices\n%" PRId64 "\n1 %d\n\n", dim,
                 mesh->view.point_count, width == 1 ? 1 : 3);
    for (int64_t point = 0; point < mesh->view.point_count; point++) {
        for (int row = 0; row < (width == 1 ? 1 : dim); row++) {
            for (int column = 0; column <= row; column++)
                output_print(out, "%s%.9g", row ? " " : "", values[point * width + 3 * row + column]);
        }
        output_print(out, "\n");
    }
    output_print(out, "\nEnd\n");
    output_close(out);
}
