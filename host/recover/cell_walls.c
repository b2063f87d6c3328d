/* Tells thin walls from seams by a field of cell values, whose cells have no gradient of their own. Each gets the slope
 * that fits its neighbours on the same side. The values may also step across a wall, which counts like a kink. */
#include "host/mesh/facets.h"
#include "host/recover/walls.h"
#include <string.h>

/* How many times the largest jump nearby, and the typical one. A smooth field gives up to about 2 and 3. */
#define KINK_RATIO 3
#define TYPICAL_KINK_RATIO 4

/* For one component. Jumps are kept as their squares. */
struct cell_search {
    const gradrec_mesh *host;
    const double *values; /* by given cell */
    int64_t stride;
    double (*centre)[3];
    double (*slope)[3];
    uint8_t *has_slope; /* few cells need one */
    int64_t *on_sheet;  /* of each cell: the latest sheet that it has a facet on */
};

/* Loops over the cells that share a point with `cell`, itself too, once for each such point. */
#define FOR_CELLS_BESIDE(at, host, cell)                                                                               \
    FOR_ROW (at##_point, &(host)->view.cells, cell)                                                                    \
        FOR_ROW (at, &(host)->topology.cells, (host)->view.cells.item[at##_point])

static double value_of(const struct cell_search *search, int64_t cell)
{
    return search->values[given_cell(search->host, cell) * search->stride];
}

static void offset_between(const struct cell_search *search, int64_t from, int64_t to, double *offset)
{
    for (int a = 0; a < 3; a++) offset[a] = search->centre[to][a] - search->centre[from][a];
}

static void find_centre(const struct mesh_view *view, int64_t cell, double *centre)
{
    for (int a = 0; a < 3; a++) centre[a] = 0;
    FOR_ROW (at, &view->cells, cell) {
        double x[3];
        load_point(&view->points, view->cells.item[at], x);
        for (int a = 0; a < 3; a++) centre[a] += x[a] / row_size(&view->cells, cell);
    }
}

/* NaN unless the neighbours span all of the cell's dimensions. */
static void fit_slope(const struct cell_search *search, int64_t cell)
{
    const gradrec_mesh *host = search->host;
    double moment[9] = {0};
    double side[3] = {0, 0, 0};
    FOR_CELLS_BESIDE (at, host, cell) {
        const int32_t other = host->topology.cells.item[at];
        const double rise = value_of(search, other) - value_of(search, cell);
        if (other == cell || !is_finite(rise)) continue;
        double offset[3];
        offset_between(search, cell, other, offset);
        for (int e = 0; e < 9; e++) moment[e] += offset[e / 3] * offset[e % 3];
        for (int a = 0; a < 3; a++) side[a] += offset[a] * rise;
    }

    double spread[3], axes[3][3];
    principal_axes(moment, spread, axes);
    double *slope = search->slope[cell];
    for (int a = 0; a < 3; a++) slope[a] = spread[host->view.dim - 1] > 1e-12 * spread[0] ? 0 : NAN;
    for (int k = 0; k < host->view.dim; k++) {
        for (int a = 0; a < 3; a++) slope[a] += axes[k][a] * dot3(axes[k], side) / spread[k];
    }
}

static const double *slope_of(const struct cell_search *search, int64_t cell)
{
    if (!search->has_slope[cell]) fit_slope(search, cell);
    search->has_slope[cell] = 1;
    return search->slope[cell];
}

/* The jump in slope between two cells, and the step in value that their slopes do not explain, as a slope too. */
static double jump_between(const struct cell_search *search, int64_t cell, int64_t other)
{
    const double *ours = slope_of(search, cell);
    const double *theirs = slope_of(search, other);
    const double kink[3] = {theirs[0] - ours[0], theirs[1] - ours[1], theirs[2] - ours[2]};
    double offset[3];
    offset_between(search, cell, other, offset);
    const double explained = (dot3(ours, offset) + dot3(theirs, offset)) / 2;
    const double step = value_of(search, other) - value_of(search, cell) - explained;
    return dot3(kink, kink) + step * step / dot3(offset, offset);
}

/* The largest jump from a cell to those within two layers. NaN if its piece is one cell deep there. */
static bool is_beside_sheet(const struct cell_search *search, int64_t cell, int64_t sheet)
{
    FOR_CELLS_BESIDE (at, search->host, cell) {
        if (search->on_sheet[search->host->topology.cells.item[at]] == sheet) return true;
    }
    return false;
}

/* The largest jump from a cell to those within two layers. Infinite if its piece is too shallow there to show one. */
static double roughness_near(const struct cell_search *search, int64_t cell, int64_t sheet)
{
    const gradrec_mesh *host = search->host;
    bool has_depth = false;
    double largest = 0;
    FOR_CELLS_BESIDE (at, host, cell) {
        const int32_t inner = host->topology.cells.item[at];
        if (search->on_sheet[inner] == sheet) continue;
        FOR_CELLS_BESIDE (next, host, inner) {
            const int32_t further = host->topology.cells.item[next];
            largest = fmax(largest, jump_between(search, cell, further));
            has_depth = has_depth || !is_beside_sheet(search, further, sheet);
        }
    }
    return has_depth ? largest : INFINITY;
}

/* The least jump that stands out from the field's typical slope and its typical jump, on an even sample of the cells.
 */
static double least_kink(const struct cell_search *search)
{
    const gradrec_mesh *host = search->host;
    double slopes = 0;
    double jumps = 0;
    int count = 0;
    for (int64_t cell = 0; cell < host->view.cells.rows; cell += divide_up(host->view.cells.rows, 509)) {
        const double *slope = slope_of(search, cell);
        if (!is_finite(dot3(slope, slope))) continue;
        double largest = 0;
        FOR_CELLS_BESIDE (at, host, cell)
            largest = fmax(largest, jump_between(search, cell, host->topology.cells.item[at]));
        slopes += dot3(slope, slope);
        jumps += largest;
        count++;
    }
    const double by_slope = SHARE_OF_TYPICAL_SLOPE * SHARE_OF_TYPICAL_SLOPE * slopes;
    return fmax(by_slope, TYPICAL_KINK_RATIO * TYPICAL_KINK_RATIO * jumps) / MAX(count, 1);
}

/* An even sample of the pairs votes, each with the weight of its jump. Returns the mean jump if most see a kink. */
static double kink_across(const struct cell_search *search, int64_t sheet)
{
    enum { MOST_VOTERS = 256 };
    const struct seams *seams = &search->host->seams;
    const int64_t first = seams->sheet_start[sheet];
    const int64_t end = seams->sheet_start[sheet + 1];
    for (int64_t pair = first; pair < end; pair++) {
        for (int side = 0; side < 2; side++) search->on_sheet[seams->pair[pair][side].cell] = sheet;
    }

    double all_jumps = 0;
    double kink_jumps = 0;
    int voters = 0;
    for (int64_t pair = first; pair < end; pair += divide_up(end - first, MOST_VOTERS)) {
        const int32_t cell = seams->pair[pair][0].cell;
        const int32_t other = seams->pair[pair][1].cell;
        const double jump = jump_between(search, cell, other);
        if (!is_finite(jump)) continue;
        const double needed = jump / (KINK_RATIO * KINK_RATIO);
        const bool is_kink = fmax(roughness_near(search, cell, sheet), roughness_near(search, other, sheet)) < needed;
        all_jumps += jump;
        kink_jumps += is_kink ? jump : 0;
        voters++;
    }
    return kink_jumps > all_jumps / 2 ? all_jumps / voters : 0;
}

/* Within a few layers of cells, a smooth crest looks just like a kink. Overwrites the marks in `on_sheet`. */
static bool has_room(const struct cell_search *search, int64_t sheet, int32_t *queue)
{
    enum { FEWEST_LAYERS = 6 };
    const struct seams *seams = &search->host->seams;
    const int64_t reached = seams->sheet_count + sheet;
    int64_t count = 0;
    for (int64_t k = 2 * seams->sheet_start[sheet]; k < 2 * seams->sheet_start[sheet + 1]; k++) {
        const int32_t cell = seams->pair[k / 2][k % 2].cell;
        if (search->on_sheet[cell] != reached) queue[count++] = cell;
        search->on_sheet[cell] = reached;
    }

    int64_t done = 0;
    for (int layer = 1; layer < FEWEST_LAYERS; layer++) {
        for (const int64_t layer_end = count; done < layer_end; done++) {
            FOR_CELLS_BESIDE (at, search->host, queue[done]) {
                const int32_t cell = search->host->topology.cells.item[at];
                if (search->on_sheet[cell] != reached) queue[count++] = cell;
                search->on_sheet[cell] = reached;
            }
        }
    }
    return count > done;
}

uint8_t *find_walls_between_cells(struct job *job, const gradrec_mesh *host, int64_t components, const double *values)
{
    const int64_t cells = host->view.cells.rows;
    const int64_t sheets = host->seams.sheet_count;
    if (!sheets) return NULL;
    uint8_t *walls = NEW_HOST(job, uint8_t, sheets);
    const int64_t mark = job_mark(job);
    double *kinks = FILLED_HOST(job, double, sheets, 0);
    int32_t *queue = NEW_HOST(job, int32_t, cells);
    struct cell_search search = {.host = host, .stride = components};
    search.centre = (double(*)[3])NEW_HOST(job, double, 3 * cells);
    search.slope = (double(*)[3])NEW_HOST(job, double, 3 * cells);
    search.has_slope = NEW_HOST(job, uint8_t, cells);
    search.on_sheet = FILLED_HOST(job, int64_t, cells, ALL_ONES);
    if (job_failed(job)) return NULL;
    for (int64_t cell = 0; cell < cells; cell++) find_centre(&host->view, cell, search.centre[cell]);

    double least = 0;
    for (int64_t c = 0; c < components; c++) {
        search.values = values + c;
        memset(search.has_slope, 0, (size_t)cells);
        least += least_kink(&search);
        for (int64_t sheet = 0; sheet < sheets; sheet++) kinks[sheet] += kink_across(&search, sheet);
    }

    bool any = false;
    for (int64_t sheet = 0; sheet < sheets; sheet++) {
        walls[sheet] = kinks[sheet] > least && has_room(&search, sheet, queue);
        any |= walls[sheet];
    }
    job_release_to_mark(job, mark);
    return any ? walls : NULL;
}
