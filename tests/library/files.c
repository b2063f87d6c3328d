/* Reading and writing through gradrec_io.h. The formats themselves are tested through the command. */
#include "tests/library/datasets.h"
#include "tests/library/groups.h"
#include <signal.h>

static gradrec_dataset *small_dataset(uint64_t seed)
{
    const struct sample sample = sample_grid(context, GRID("kuhn", 1));
    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, noise(sample.points, seed));
    return dataset;
}

static void release_writer(void *writer)
{
    gradrec_writer_destroy(writer);
}

static gradrec_writer *new_writer(void)
{
    gradrec_writer *writer = NULL;
    OK(gradrec_writer_create(context, GRADREC_ENCODING_RAW, &writer));
    return hold(writer, release_writer);
}

static void arrays_come_back_whole_and_aligned(void **state)
{
    const char *path = path_in(new_folder(), "out.vtu");
    const char *const words[] = {"a <b>", "c"};
    const uint8_t odd_bytes[] = {1, 2, 3};
    gradrec_dataset *dataset = small_dataset(1);
    OK(gradrec_dataset_add_array(dataset, &SIZED(gradrec_array, .name = "x & y", .location = GRADREC_CONSTANT,
                                                 .type = GRADREC_STRING, .tuples = 2, .values = words)));
    OK(gradrec_dataset_add_array(dataset, &SIZED(gradrec_array, .name = "odd", .location = GRADREC_CONSTANT,
                                                 .type = GRADREC_UINT8, .tuples = 3, .values = odd_bytes)));

    for (gradrec_encoding encoding = GRADREC_ENCODING_RAW; encoding <= GRADREC_ENCODING_ASCII; encoding++) {
        gradrec_dataset *read = NULL;
        OK(gradrec_dataset_write(dataset, path, encoding));
        OK(gradrec_dataset_read(context, path, &read));
        const gradrec_array u = array_named(held_dataset(read), GRADREC_AT_POINTS, "u");
        assert_int_equal((uintptr_t)u.values % sizeof(double), 0);
        assert_same_bits(u.values, noise(8, 1), 8);
        const char *const *read_words = array_named(read, GRADREC_CONSTANT, "x & y").values;
        assert_string_equal(read_words[0], words[0]);
        assert_string_equal(read_words[1], words[1]);
    }
}

static void a_series_comes_back_step_by_step(void **state)
{
    static const char *const times[] = {"0", "0.5", "0"};
    const char *path = path_in(new_folder(), "run.pvd");
    gradrec_writer *writer = new_writer();
    for (int step = 0; step < COUNT_OF(times); step++)
        OK(gradrec_writer_add_step(writer, path, times[step], small_dataset((uint64_t)step)));
    OK(gradrec_writer_commit(writer));

    gradrec_series *series = NULL;
    gradrec_dataset *dataset = NULL;
    OK(gradrec_series_open(context, path, &series));
    assert_int_equal(gradrec_series_step_count(series), COUNT_OF(times));
    for (int step = 0; step < COUNT_OF(times); step++) {
        OK(gradrec_series_read(series, step, &dataset));
        assert_string_equal(gradrec_series_time(series, step), times[step]);
        assert_same_bits(array_named(held_dataset(dataset), GRADREC_AT_POINTS, "u").values, noise(8, (uint64_t)step),
                         8);
    }
    FAILS(gradrec_series_read(series, 3, &dataset), GRADREC_ERROR_ARGUMENT, "no step 3");
    gradrec_series_destroy(series);
}

static void files_appear_together_or_not_at_all(void **state)
{
    const char *folder = new_folder();
    gradrec_dataset *missing = NULL;
    gradrec_writer *writer = new_writer();
    OK(gradrec_writer_add_dataset(writer, path_in(folder, "a.vtu"), small_dataset(1)));
    FAILS(gradrec_dataset_read(context, path_in(folder, "a.vtu"), &missing), GRADREC_ERROR_FILE, "cannot open");
    FAILS(gradrec_writer_add_text(writer, path_in(folder, "none/b.txt"), "b"), GRADREC_ERROR_FILE, "none/b.txt");
    FAILS(gradrec_writer_commit(writer), GRADREC_ERROR_ARGUMENT, "nothing was committed");
    assert_int_equal(files_in(folder), 0);

    OK(gradrec_writer_add_text(writer, path_in(folder, "b.txt"), "b"));
    assert_int_equal(files_in(folder), 1);
    gradrec_writer_abandon(writer);
    assert_int_equal(files_in(folder), 0);
}

static void two_writers_share_a_folder(void **state)
{
    const char *folder = new_folder();
    gradrec_writer *first = new_writer();
    gradrec_writer *second = new_writer();
    OK(gradrec_writer_add_text(first, path_in(folder, "a.txt"), "a"));
    OK(gradrec_writer_add_text(second, path_in(folder, "b.txt"), "b"));
    OK(gradrec_writer_commit(second));
    OK(gradrec_writer_commit(first));
    assert_int_equal(files_in(folder), 2);
}

static void writing_installs_no_signal_handler(void **state)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGXFSZ};
    struct sigaction before[COUNT_OF(signals)];
    for (int i = 0; i < COUNT_OF(signals); i++) sigaction(signals[i], NULL, before + i);
    OK(gradrec_writer_add_dataset(new_writer(), path_in(new_folder(), "a.vtu"), small_dataset(1)));
    for (int i = 0; i < COUNT_OF(signals); i++) {
        struct sigaction after;
        sigaction(signals[i], NULL, &after);
        assert_true(after.sa_handler == before[i].sa_handler);
    }
}

int run_file_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(arrays_come_back_whole_and_aligned), TEST(a_series_comes_back_step_by_step),
                                       TEST(files_appear_together_or_not_at_all), TEST(two_writers_share_a_folder),
                                       TEST(writing_installs_no_signal_handler)};
    return cmocka_run_group_tests_name("files", tests, NULL, NULL);
}
