/* Views with values at each element's own nodes, which become arrays at points. */
#include "host/io/gmsh_reader.h"

/* ---- The basis ---- */

struct basis_matrix {
    int64_t rows, columns;
    double *entry;
};

static struct basis_matrix read_matrix(struct gmsh_reader *reader)
{
    struct job *job = reader->job;
    struct basis_matrix matrix = {0};
    matrix.rows = next_count(job, &reader->text, "a matrix's rows");
    matrix.columns = next_count(job, &reader->text, "a matrix's columns");
    const int64_t count = gmsh_checked(reader, MIN(matrix.rows, INT32_MAX) * MIN(matrix.columns, INT32_MAX), INT32_MAX,
                                       "a matrix's entries");
    matrix.entry = NEW(job, double, count);
    for (int64_t i = 0; i < count && !job_failed(job); i++)
        matrix.entry[i] = next_real(job, &reader->text, "a matrix's entries");
    return matrix;
}

/* Whether the first function is 1 at the element's first corner and all others are 0, as in a nodal basis. */
static double basis_function(const struct basis_matrix *coefficients, const struct basis_matrix *powers,
                             int64_t function, const double *x)
{
    double value = 0;
    for (int64_t term = 0; term < powers->rows; term++) {
        double product = coefficients->entry[function * coefficients->columns + term];
        for (int axis = 0; axis < powers->columns; axis++)
            product *= pow(x[axis], powers->entry[term * powers->columns + axis]);
        value += product;
    }
    return value;
}

/* A nodal basis sums to 1 everywhere, and at the element's first corner only its first function is not 0. */
static bool is_nodal(int64_t topology, const struct basis_matrix *coefficients, const struct basis_matrix *powers)
{
    enum { POINT = 1, LINE = 2, QUADRILATERAL = 4, PYRAMID = 6, PRISM = 7, HEXAHEDRON = 8 };
    const double tolerance = 1e-3;
    if (topology == POINT || topology == PYRAMID) return true; /* a pyramid's basis is no polynomial */
    if (!powers->rows || powers->rows != coefficients->columns || powers->columns > 3) return false;
    const double x = topology == LINE || topology == QUADRILATERAL || topology == HEXAHEDRON ? -1 : 0;
    const double corner[3] = {x, x, topology == PRISM ? -1 : x};
    const double inside[3] = {0.2, 0.3, 0.1};

    double sum = 0;
    for (int64_t function = 0; function < coefficients->rows; function++) {
        if (!(fabs(basis_function(coefficients, powers, function, corner) - (function == 0)) < tolerance)) return false;
        sum += basis_function(coefficients, powers, function, inside);
    }
    return fabs(sum - 1) < tolerance;
}

void gmsh_read_basis(struct gmsh_reader *reader)
{
    struct job *job = reader->job;
    rest_of_line(&reader->text); /* its name */
    const int64_t topologies = next_count(job, &reader->text, "element shapes");
    for (int64_t i = 0; i < topologies && !job_failed(job); i++) {
        const int64_t topology = next_integer(job, &reader->text, "an element shape");
        const int64_t matrices = next_count(job, &reader->text, "matrices");
        struct basis_matrix first[2] = {{0}};
        for (int64_t k = 0; k < matrices && !job_failed(job); k++) {
            const struct basis_matrix matrix = read_matrix(reader);
            if (k < 2) first[k] = matrix;
        }
        if (!job_failed(job) && !is_nodal(topology, first, first + 1)) reader->other_basis = true;
    }
}

/* ---- From elements to points ---- */

static double *tuple_of(const struct array *array, int64_t index)
{
    return (double *)array->data + index * array->components;
}

/* NaN stands for no value, and agrees with any. */
static bool slots_agree(const struct arrays *views, int64_t a, int64_t b)
{
    for (const struct array *view = views->item; view < views->item + views->count; view++) {
        for (int c = 0; c < view->components; c++) {
            if (islessgreater(tuple_of(view, a)[c], tuple_of(view, b)[c])) return false;
        }
    }
    return true;
}

static void fill_gaps(const struct arrays *views, int64_t slot, int64_t from)
{
    for (const struct array *view = views->item; view < views->item + views->count; view++) {
        double *values = tuple_of(view, slot);
        for (int c = 0; c < view->components; c++) {
            if (isnan(values[c])) values[c] = tuple_of(view, from)[c];
        }
    }
}

void gmsh_move_to_points(struct gmsh_reader *reader)
{
    struct job *job = reader->job;
    struct dataset *dataset = reader->dataset;
    const struct arrays *views = &reader->element_node_data;
    const struct index_buffer *connectivity = &reader->cells.connectivity;
    if (!views->count) return;
    int64_t points = dataset->point_count;
    int64_t *node = NEW(job, int64_t, points + connectivity->count); /* that a point is, or copies */
    int64_t *slot = NEW(job, int64_t, points + connectivity->count); /* that has its values */
    if (job_failed(job)) return;

    const int64_t no_values = connectivity->count;
    for (int64_t point = 0; point < points; point++) {
        node[point] = point;
        slot[point] = no_values;
    }
    for (int64_t k = 0; k < connectivity->count; k++) {
        const int64_t point = connectivity->item[k];
        if (slot[point] == no_values) {
            slot[point] = k;
        } else if (slots_agree(views, slot[point], k)) {
            fill_gaps(views, slot[point], k);
        } else {
            node[points] = point;
            slot[points] = k;
            connectivity->item[k] = points++;
        }
    }

    dataset->point_count = points;
    dataset->points = array_gather(job, &dataset->points, node, points);
    for (int64_t i = 0; i < dataset->point_data.count; i++)
        dataset->point_data.item[i] = array_gather(job, dataset->point_data.item + i, node, points);
    for (int64_t i = 0; i < views->count; i++)
        arrays_add(job, &dataset->point_data, array_gather(job, views->item + i, slot, points));
}
