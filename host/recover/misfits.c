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

/* All cells' misfits would take several times the room of the gradient. A CPU's batch stays in its caches. */
static int64_t batch_size(const struct job *job, int64_t cells)
{
    enum { THREAD_CELLS = 512, DEVICE_BATCHES = 8, MOST_CELLS = 1 << 23 };
    if (!job->backend->on_device) return MIN(THREAD_CELLS * (int64_t)job->call.threads, cells);
    return MIN(MAX(divide_up(cells, DEVICE_BATCHES), THREAD_CELLS), MOST_CELLS);
}

static void add_batch(struct job *job, const gradrec_mesh *mesh, const struct misfit_sums *sums)
{
    enum { MOST_SHARES = 32 }; /* each takes a look at every node */
    if (job->backend->on_device) {
        RUN(job, collect_misfits, mesh->view.point_count, .to = *sums, .point_cells = mesh->topology.cells);
        return;
    }
    int parts = 1;
    while (job->call.threads > 1 && parts < MIN(2 * job->call.threads, MOST_SHARES)) parts *= 2;
    RUN(job, deal_misfits, parts, .to = *sums, .parts = parts);
}

void misfits_find(struct job *job, struct cell_misfits_args args, const gradrec_mesh *mesh, double *correction)
{
    const int64_t components = args.polynomials.components;
    const int64_t at_once = job->backend->on_device ? 1 : MIN(components, MOST_MISFIT_COMPONENTS);
    const int64_t points = mesh->view.point_count;
    const int64_t cells = mesh->view.cells.rows;
    const int64_t size = batch_size(job, cells);
    const bool quadratic = mesh->order == 2 && mesh->view.dim > 1;
    struct misfit_sums sums = {.mesh = mesh->view, .sums = correction, .components = components};
    sums.batch.misfits = NEW(job, double, (size * args.most_nodes * at_once * mesh->view.points.dim));
    BACKEND(job, fill, correction, 0, (size_t)BYTES(double, (points * components * mesh->view.points.stride)));

    for (int64_t component = 0; component < components; component += at_once) {
        sums.batch.first_component = (int32_t)component;
        sums.batch.components = (int32_t)MIN(at_once, components - component);
        sums.tallies = FILLED(job, struct misfit_tally, points, 0);
        for (sums.batch.first = 0; sums.batch.first < cells; sums.batch.first += size) {
            sums.batch.end = MIN(sums.batch.first + size, cells);
            args.batch = sums.batch;
            job_run(job, quadratic ? KERNEL_quadratic_misfits : KERNEL_general_misfits,
                    args.batch.end - args.batch.first, &args);
            add_batch(job, mesh, &sums);
        }
        RUN(job, scale_misfits, points, .to = sums, .place = mesh->topology.place);
        job_release(job, sums.tallies);
    }
    job_release(job, sums.batch.misfits);
}
