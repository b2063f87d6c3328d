/* Each runs the tests of one file, and returns how many failed. */
#pragma once

int run_accuracy_tests(void);
int run_adjacency_tests(void);
int run_allocation_tests(void);
int run_device_failure_tests(void);
int run_device_graph_tests(void);
int run_device_stream_tests(void);
int run_device_tests(void);
int run_displacement_tests(void);
int run_file_tests(void);
int run_interface_tests(void);
int run_number_tests(void);
int run_operator_tests(void);
int run_pipeline_tests(void);
int run_grid_tests(void);
int run_projection_tests(void);
int run_renumbering_tests(void);
int run_reproducibility_tests(void);
int run_shortcut_tests(void);
int run_solver_tests(void);
