/* Meshes made from meshes: with points joined, cells dropped, or materials cut apart. */
#include "host/core/table.h"
#include "host/mesh/mesh.h"
#include <string.h>

/* Without the topology. */
static gradrec_mesh cells_on_host(struct job *job, const gradrec_mesh *mesh)
{
    gradrec_mesh host = *mesh;
    const struct mesh_view *view = &mesh->view;
    host.station = &job->context->cpu;
    host.view.elements = mesh->elements;
    host.view.points.x = job_download(job, view->points.x, BYTES(double, view->point_count * view->points.stride));
    host.view.cells = job_download_graph(job, &view->cells);
    host.view.faces = job_download_graph(job, &view->faces);
    host.view.kind = job_download(job, view->kind, view->cells.rows);
    host.source = job_download(job, mesh->source, BYTES(int32_t, view->cells.rows));
    return host;
}

gradrec_mesh mesh_on_host(struct job *job, const gradrec_mesh *mesh)
{
    gradrec_mesh host = cells_on_host(job, mesh_connected(job, mesh));
    struct topology *topology = &host.topology;
    topology->cells = job_download_graph(job, &topology->cells);
    topology->neighbours = job_download_graph(job, &topology->neighbours);
    topology->place = job_download(job, topology->place, mesh->view.point_count);
    return host;
}

double mesh_bounds(const gradrec_mesh *host, double *low, double *high)
{
    double x[3];
    for (int a = 0; a < 3; a++) {
        low[a] = INFINITY;
        high[a] = -INFINITY;
    }
    for (int64_t point = 0; point < host->view.point_count; point++) {
        load_point(&host->view.points, point, x);
        for (int a = 0; a < 3 && host->topology.place[point] != PLACE_NOWHERE; a++) {
            low[a] = MIN(low[a], x[a]);
            high[a] = MAX(high[a], x[a]);
        }
    }
    for (int a = 0; a < 3; a++) x[a] = high[a] - low[a];
    return sqrt(dot3(x, x));
}

struct cell_list mesh_copy_cells(struct job *job, const gradrec_mesh *host, const uint8_t *dropped)
{
    const struct mesh_view *view = &host->view;
    struct cell_list cells = {.start = FILLED_HOST(job, int64_t, view->cells.rows + 1, 0),
                              .item = NEW_HOST(job, int32_t, host->entries),
                              .source = NEW_HOST(job, int32_t, view->cells.rows),
                              .kind = NEW_HOST(job, uint8_t, view->cells.rows)};
    if (view->faces.rows && !job_failed(job)) {
        cells.face_start = FILLED_HOST(job, int64_t, view->cells.rows + 1, 0);
        cells.face_item = NEW_HOST(job, int32_t, view->faces.start[view->faces.rows]);
    }

    for (int64_t cell = 0; cell < view->cells.rows && !job_failed(job); cell++) {
        if (dropped && dropped[cell]) continue;
        FOR_ROW (at, &view->cells, cell) cells.item[cells.entries++] = view->cells.item[at];
        cells.kind[cells.count] = (uint8_t)cell_kind(view, cell);
        cells.source[cells.count++] = host->source ? host->source[cell] : (int32_t)cell;
        cells.start[cells.count] = cells.entries;
        if (!cells.face_start) continue;
        FOR_ROW (at, &view->faces, cell) cells.face_item[cells.face_entries++] = view->faces.item[at];
        cells.face_start[cells.count] = cells.face_entries;
    }
    return cells;
}

static void renumber_cell(struct cell_list *cells, int64_t cell, const int32_t *number)
{
    for (int64_t at = cells->start[cell]; at < cells->start[cell + 1]; at++) cells->item[at] = number[cells->item[at]];
    if (!cells->face_start) return;
    for (int64_t at = cells->face_start[cell]; at < cells->face_start[cell + 1]; at += 1 + cells->face_item[at]) {
        for (int k = 1; k <= cells->face_item[at]; k++) cells->face_item[at + k] = number[cells->face_item[at + k]];
    }
}

/* A repeated cell has the same smallest point as its twin, so a chain per point finds it without random access. */
static uint8_t *drop_repeats(struct job *job, const struct mesh_view *view, const int32_t *representative,
                             const uint8_t *dropped)
{
    uint8_t *repeats = NEW_HOST(job, uint8_t, view->cells.rows);
    uint64_t *hashes = NEW_HOST(job, uint64_t, view->cells.rows);
    int32_t *latest = FILLED_HOST(job, int32_t, view->point_count, 0xff);
    int32_t *before = NEW_HOST(job, int32_t, view->cells.rows);
    for (int64_t cell = 0; cell < view->cells.rows && !job_failed(job); cell++) {
        int32_t smallest = INT32_MAX;
        hashes[cell] = 0;
        FOR_ROW (at, &view->cells, cell) {
            const int32_t point = representative[view->cells.item[at]];
            smallest = MIN(smallest, point);
            hashes[cell] += mix_bits((uint64_t)point);
        }
        int32_t twin = latest[smallest];
        for (int steps = 0; twin >= 0 && hashes[twin] != hashes[cell]; steps++) twin = steps < 1024 ? before[twin] : -1;
        repeats[cell] = twin >= 0 || (dropped && dropped[cell]);
        if (!repeats[cell]) {
            before[cell] = latest[smallest];
            latest[smallest] = (int32_t)cell;
        }
    }

    job_release(job, hashes);
    job_release(job, latest);
    job_release(job, before);
    return repeats;
}

gradrec_mesh *mesh_derive(struct job *job, const gradrec_mesh *mesh, const int32_t *representative,
                          const uint8_t *dropped)
{
    gradrec_mesh *derived = NEW_HOST(job, gradrec_mesh, 1);
    const gradrec_mesh host = cells_on_host(job, mesh);
    uint8_t *repeats = representative ? drop_repeats(job, &host.view, representative, dropped) : NULL;
    struct cell_list cells = mesh_copy_cells(job, &host, repeats ? repeats : dropped);
    if (job_failed(job)) return NULL;
    for (int64_t cell = 0; cell < cells.count && representative; cell++) renumber_cell(&cells, cell, representative);
    job_release(job, repeats);
    *derived = *mesh;
    derived->pool = (struct pool){0};
    derived->reordered = NULL;
    derived->coincident = (struct graph){0};
    derived->lowest_order = MAX_ORDER;
    for (int64_t cell = 0; cell < cells.count; cell++)
        derived->lowest_order = MIN(derived->lowest_order, mesh->elements[cells.kind[cell]].order);
    mesh_set_cells(job, derived, &cells);
    mesh_connect(job, derived);
    return job_failed(job) ? NULL : derived;
}

/* Gives each point a copy for each further material, and the cells their own copies. Returns the number of points. */
static int64_t split_points(struct job *job, struct cell_list *cells, int64_t points, const int64_t *materials,
                            int32_t *source, int64_t *material)
{
    int32_t *next = FILLED_HOST(job, int32_t, points + cells->entries, 0xff);
    int32_t *number = NEW_HOST(job, int32_t, points);
    uint8_t *claimed = FILLED_HOST(job, uint8_t, points, 0);
    int64_t count = points;
    if (job_failed(job)) return 0;

    for (int64_t point = 0; point < points; point++) {
        source[point] = (int32_t)point;
        material[point] = GRADREC_NO_MATERIAL;
    }

    for (int64_t cell = 0; cell < cells->count && count + MAX_POLYTOPE_NODES < MAX_MESH_COUNT; cell++) {
        const int64_t label = materials[cells->source[cell]];
        for (int64_t at = cells->start[cell]; at < cells->start[cell + 1]; at++) {
            int32_t copy = cells->item[at];
            if (!claimed[copy]) {
                claimed[copy] = 1;
                material[copy] = label;
            }
            for (; material[copy] != label; copy = next[copy]) {
                if (next[copy] < 0) {
                    source[count] = cells->item[at];
                    material[count] = label;
                    next[copy] = (int32_t)count++;
                }
            }
            number[cells->item[at]] = copy;
        }
        renumber_cell(cells, cell, number);
    }

    if (count + MAX_POLYTOPE_NODES >= MAX_MESH_COUNT)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the split mesh has too many points");
    job_release(job, next);
    job_release(job, number);
    job_release(job, claimed);
    return count;
}

gradrec_status gradrec_mesh_split(const gradrec_mesh *mesh, const int64_t *materials, gradrec_mesh **out)
{
    if (out) *out = NULL;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->station);
    if (!REQUIRE(&job, materials && out, "the materials or the place for the mesh are NULL")) return job_finish(&job);

    const int stride = mesh->view.points.stride;
    const gradrec_mesh host = cells_on_host(&job, mesh);
    struct cell_list cells = mesh_copy_cells(&job, &host, NULL);
    int32_t *source = NEW_HOST(&job, int32_t, mesh->view.point_count + mesh->entries);
    int64_t *material = NEW_HOST(&job, int64_t, mesh->view.point_count + mesh->entries);
    const int64_t count = split_points(&job, &cells, mesh->view.point_count, materials, source, material);
    struct element *elements = NEW_HOST(&job, struct element, mesh->kinds);
    double *points = NEW(&job, double, (count * stride));
    if (job_failed(&job)) return job_finish(&job);

    gradrec_mesh split = {
        .given_cells = mesh->given_cells, .pieces = mesh->pieces, .material = material, .split_source = source};
    RUN(&job, copy_runs, count, .from = mesh->view.points.x, .to = points, .width = stride, .from_stride = stride,
        .to_stride = stride, .from_index = job_input(&job, source, BYTES(int32_t, count)));
    memcpy(elements, mesh->elements, (size_t)mesh->kinds * sizeof *elements);
    mesh_set_points(&job, &split, points, count, stride);
    mesh_set_elements(&job, &split, elements, mesh->kinds);
    mesh_set_cells(&job, &split, &cells);
    return mesh_publish(&job, &split, out);
}

gradrec_status gradrec_mesh_get_split(const gradrec_mesh *mesh, int64_t *sources, int64_t *materials)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, NULL);
    if (!REQUIRE(&job, mesh->split_source, "this mesh does not come from gradrec_mesh_split")) return job_finish(&job);
    for (int64_t point = 0; point < mesh->view.point_count; point++) {
        if (sources) sources[point] = mesh->split_source[point];
        if (materials) materials[point] = mesh->material[point];
    }
    return job_finish(&job);
}
