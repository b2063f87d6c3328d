/* Runs the kernels of misfit_kernels.h batch by batch. */
#include "host/recover/misfits.h"
#include "host/core/small_matrices.h"

static void write_slopes(struct matrix_writer *writer, const struct reference_points *rule, int kind, int nodes, int q)
{
    const double rounding = 1e-12;
    const double *slopes =
        rule->records + rule->kinds[kind].offset + (int64_t)q * (RECORD_VALUES + 4 * nodes) + RECORD_VALUES + nodes;
    for (int axis = 0; axis < 3; axis++) {
        for (int k = 0; k < nodes; k++)
            writer->row[k] = fabs(slopes[3 * k + axis]) > rounding ? slopes[3 * k + axis] : 0;
        end_row(writer);
    }
}

static struct matrix tabulate_slopes(struct job *job, const gradrec_mesh *mesh, int most_nodes)
{
    struct backend_instance *before = job_use_backend(job, &job->context->cpu);
    const struct reference_points at_nodes = reference_points_create(job, mesh->elements, mesh->kinds, RULE_NODES, 0);
    const struct reference_points at_centres =
        reference_points_create(job, mesh->elements, mesh->kinds, RULE_CENTRE, 0);
    job_use_backend(job, before);
    struct matrix_writer writer = start_matrix(job, slope_row(most_nodes, mesh->kinds, 0, 0), most_nodes);
    for (int kind = 0; kind < mesh->kinds && !job_failed(job); kind++) {
        const int nodes = mesh->elements[kind].nodes;
        for (int place = 0; place < most_nodes; place++)
            write_slopes(&writer, &at_nodes, kind, place < nodes ? nodes : 0, place);
        write_slopes(&writer, &at_centres, kind, nodes, 0);
    }
    reference_points_release(job, &at_nodes);
    reference_points_release(job, &at_centres);
    return finish_matrix(&writer);
}

struct cell_misfits_args misfits_create(struct job *job, const gradrec_mesh *mesh, struct graph donors,
                                        const double *weights)
{
    struct cell_misfits_args misfits = {.mesh = mesh->view, .donors = donors, .donor_weights = weights};
    for (int kind = 0; kind < mesh->kinds; kind++)
        misfits.most_nodes = MAX(misfits.most_nodes, mesh->elements[kind].nodes);
    misfits.slopes = tabulate_slopes(job, mesh, misfits.most_nodes);
    return misfits;
}

/* Adds a batch's misfits to the points of its cells. */
static void add_batch(struct job *job, struct add_misfits_args args)
{
    const int64_t points = args.mesh.point_count;
    uint8_t *flags = NEW(job, uint8_t, points);
    RUN(job, find_batch_points, points, .point_cells = args.topology.cells, .batch = args.batch, .flags = flags);
    const struct index_list list = job_select(job, flags, points, 1);
    args.points = list.item;
    job_run(job, KERNEL_add_misfits, list.count, &args);
    job_release(job, list.item);
    job_release(job, flags);
}

/* All cells' misfits would take several times the room of the gradient. */
void misfits_add(struct job *job, struct cell_misfits_args args, const gradrec_mesh *mesh, double *gradient)
{
    enum { MOST_BATCHES = 8, LEAST_CELLS = 256, MOST_CELLS = 1 << 23 }; /* each batch takes a look at every point */
    const int64_t components = args.polynomials.components;
    const int64_t at_once = job->backend->on_device ? 1 : MIN(components, MOST_MISFIT_COMPONENTS);
    const int64_t width = at_once * mesh->view.points.dim;
    const int64_t cells = mesh->view.cells.rows;
    const int64_t batch_size = MIN(MAX(divide_up(cells, MOST_BATCHES), LEAST_CELLS), MOST_CELLS);
    const bool quadratic = mesh->order == 2 && mesh->view.dim > 1;
    double *misfits = NEW(job, double, (batch_size * args.most_nodes * width));
    double *carried = NEW(job, double, (mesh->view.point_count * (width + 1)));

    for (int64_t component = 0; component < components; component += at_once) {
        for (int64_t first = 0; first < cells; first += batch_size) {
            args.batch = (struct misfit_batch){.first = first,
                                               .end = MIN(first + batch_size, cells),
                                               .first_component = (int32_t)component,
                                               .components = (int32_t)MIN(at_once, components - component),
                                               .misfits = misfits};
            job_run(job, quadratic ? KERNEL_quadratic_misfits : KERNEL_general_misfits, args.batch.end - first, &args);
            add_batch(job, (struct add_misfits_args){.mesh = mesh->view,
                                                     .topology = mesh->topology,
                                                     .batch = args.batch,
                                                     .carried = carried,
                                                     .gradient = gradient,
                                                     .components = components});
        }
    }
    job_release(job, misfits);
    job_release(job, carried);
}
