/* library-tests BACKEND [PATTERN]: runs the tests whose names match, from the root of the project. */
#include "tests/library/groups.h"
#include "tests/library/support.h"
#include <stdio.h>
#include <stdlib.h>

static int run_groups_of_the_device(void)
{
    int failed = run_device_tests();
    failed += run_device_graph_tests();
    failed += run_device_stream_tests();
    return failed + run_device_failure_tests();
}

static int run_groups(void)
{
    int failed = run_operator_tests();
    failed += run_accuracy_tests();
    failed += run_displacement_tests();
    failed += run_projection_tests();
    failed += run_reproducibility_tests();
    failed += run_interface_tests();
    failed += run_solver_tests();
    failed += run_adjacency_tests();
    failed += run_shortcut_tests();
    failed += run_pipeline_tests();
    failed += run_grid_tests();
    failed += run_renumbering_tests();
    if (on_device) return failed + run_groups_of_the_device();

    failed += run_number_tests();
    failed += run_file_tests();
    return failed + run_allocation_tests();
}

int main(int count, char **arguments)
{
    const char *backend = count > 1 ? arguments[1] : "cpu";
    if (count > 2) cmocka_set_test_filter(arguments[2]);
    on_device = !strcmp(backend, "cuda");
    if (gradrec_context_create(backend, &context) || gradrec_context_create("cpu", &cpu)) {
        const bool may_be_absent = on_device && !getenv("GRADREC_CUDA_PLUGIN") && why_there_is_no_gpu();
        printf("%s: %s.\n", may_be_absent ? "Skipped the tests on a real GPU" : "The tests cannot start",
               gradrec_context_message(context));
        gradrec_context_destroy(context);
        return may_be_absent ? EXIT_SUCCESS : EXIT_FAILURE;
    }

    printf("Testing on %s\n", gradrec_context_device(context));
    const int failed = run_groups();
    gradrec_context_destroy(context);
    gradrec_context_destroy(cpu);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
