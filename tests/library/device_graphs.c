/* The device's own ways to scan, select, transpose, expand and slice, held to plain loops on seeded random rows. */
#include "host/recover/patches.h"
#include "host/recover/reach.h"
#include "tests/library/groups.h"
#include "tests/library/support.h"

static int64_t draw(uint64_t *seed, int64_t below)
{
    return (int64_t)(mix_bits((*seed)++) % (uint64_t)below);
}

static void finish_job(void *job)
{
    job_finish(job);
}

static struct job *device_job(void)
{
    struct job *job = (struct job *)bytes(sizeof *job);
    job_start(job, context, &context->cuda);
    return hold(job, finish_job);
}

static void scans_and_selections_of_any_length(void **state)
{
    static const int64_t counts[] = {0, 1, 31, 127, 128, 129, 4095, 4096, 4097, 20011};
    struct job *job = device_job();
    uint64_t seed = 1;
    for (int i = 0; i < COUNT_OF(counts); i++) {
        const int64_t count = counts[i];
        int64_t *values = indices(count + 1);
        uint8_t *flags = bytes(count);
        for (int64_t k = 0; k < count; k++) {
            values[k] = draw(&seed, (int64_t)1 << 40);
            flags[k] = k / 1000 % 3 == 1 ? 0 : (uint8_t)draw(&seed, 40);
        }
        int64_t *scanned = job_duplicate(job, values, BYTES(int64_t, count + 1));
        const int64_t total = job_scan(job, scanned, count);
        const int64_t *sums = job_download(job, scanned, BYTES(int64_t, count + 1));
        const struct index_list list = job_select(job, job_input(job, flags, count), count, 3);
        const int32_t *places = job_download(job, list.item, BYTES(int32_t, list.count));
        assert_false(job_failed(job));

        int64_t sum = 0;
        int64_t found = 0;
        for (int64_t k = 0; k < count; k++) {
            assert_int_equal(sums[k], sum);
            sum += values[k];
            if (flags[k] == 3) assert_int_equal(places[found++], k);
        }
        assert_int_equal(total, sum);
        assert_int_equal(list.count, found);
    }
}

enum { ROWS = 700, LONGEST = 1500 };

/* Square. Most rows are short, some are empty, and a few outgrow shared memory; so does column 0. */
static struct graph random_graph(uint64_t seed)
{
    struct graph graph = {.rows = ROWS, .start = indices(ROWS + 1), .item = (int32_t *)indices((int64_t)ROWS * 30)};
    for (int64_t row = 0; row < ROWS; row++) {
        graph.start[row + 1] = graph.start[row] + (row % 250 == 7 ? LONGEST : draw(&seed, 14));
        FOR_ROW (at, &graph, row) graph.item[at] = draw(&seed, 5) ? (int32_t)draw(&seed, ROWS) : 0;
    }
    return graph;
}

static struct graph on_the_device(struct job *job, struct graph graph)
{
    graph.item = job_duplicate(job, graph.item, BYTES(int32_t, graph.start[graph.rows]));
    graph.start = job_duplicate(job, graph.start, BYTES(int64_t, graph.rows + 1));
    return graph;
}

static void transposes_ascend(void **state)
{
    struct job *job = device_job();
    const struct graph graph = random_graph(2);
    const struct graph resident = on_the_device(job, graph);
    const struct graph transposed = job_transpose(job, &resident, graph.start[ROWS], ROWS);
    const struct graph found = job_download_graph(job, &transposed);
    assert_false(job_failed(job));
    int64_t *seen = indices(ROWS);
    for (int64_t row = 0; row < ROWS; row++) {
        FOR_ROW (at, &graph, row) assert_int_equal(row_items(&found, graph.item[at])[seen[graph.item[at]]++], row);
    }
    for (int64_t column = 0; column < ROWS; column++) assert_int_equal(row_size(&found, column), seen[column]);
}

static void assert_two_layers(const struct graph *graph, const struct graph *found, int64_t row)
{
    uint8_t reached[ROWS] = {0};
    FOR_ROW (at, graph, row) {
        reached[graph->item[at]] = 1;
        FOR_ROW (far, graph, graph->item[at]) reached[graph->item[far]] = 1;
    }
    int size = 0;
    for (int32_t item = 0; item < ROWS; item++) {
        if (reached[item] && item != row) assert_int_equal(row_items(found, row)[size++], item);
    }
    assert_int_equal(row_size(found, row), size);
}

static void expansions_ascend_and_slice_into_the_same_rows(void **state)
{
    struct job *job = device_job();
    const struct graph graph = random_graph(3);
    const struct graph resident = on_the_device(job, graph);
    const struct expansion two_layers = {.rows = ROWS,
                                         .first = resident,
                                         .second = resident,
                                         .item_count = ROWS,
                                         .keep_first = true,
                                         .drop_owner = true};
    struct slice_source source = {.graph = job_expand(job, &two_layers), .count = ROWS, .by_owner = true};
    const struct graph found = job_download_graph(job, &source.graph);
    assert_false(job_failed(job));
    for (int64_t row = 0; row < ROWS; row++) assert_two_layers(&graph, &found, row);

    /* With the bounds that the expansion knows, and without. */
    for (int round = 0; round < 2; round++) {
        const struct slices slices = slices_create(job, &source, NULL, 1);
        const struct graph sliced = slices_on_host(job, &slices, 1, ROWS, false);
        assert_false(job_failed(job));
        for (int64_t row = 0; row < ROWS; row++) assert_two_layers(&graph, &sliced, row);
        source.graph.longest = 0;
    }
}

int run_device_graph_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(scans_and_selections_of_any_length), TEST(transposes_ascend),
                                       TEST(expansions_ascend_and_slice_into_the_same_rows)};
    return cmocka_run_group_tests_name("graphs on the device", tests, NULL, NULL);
}
