/* A solver's loop: plan once, then recover the gradient at every step.
 *     cc time_loop.c $(pkg-config --cflags --libs gradrec) -lm */
#include <gradrec.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { SIDE = 65, POINTS = SIDE * SIDE, CELLS = 2 * (SIDE - 1) * (SIDE - 1) };
static double xy[POINTS][2], u[POINTS], gradient[POINTS][2];
static int32_t triangles[CELLS][3];

static void make_square(void)
{
    int cell = 0;
    for (int i = 0; i < POINTS; i++) {
        const int column = i % SIDE;
        const int row = i / SIDE;
        xy[i][0] = column / (SIDE - 1.0);
        xy[i][1] = row / (SIDE - 1.0);
        if (column == 0 || row == 0) continue;
        const int32_t square_to_lower_left[2][3] = {{i, i - 1, i - SIDE - 1}, {i, i - SIDE - 1, i - SIDE}};
        memcpy(triangles + cell, square_to_lower_left, sizeof square_to_lower_left);
        cell += 2;
    }
}

int main(void)
{
    const gradrec_mesh_arrays arrays = {.size = sizeof arrays,
                                        .point_count = POINTS,
                                        .cell_count = CELLS,
                                        .points = &xy[0][0],
                                        .space_dim = 2,
                                        .connectivity = triangles,
                                        .index_bits = 32,
                                        .cell_type = GRADREC_TRIANGLE};
    gradrec_context *context = NULL;
    gradrec_mesh *mesh = NULL;
    gradrec_plan *plan = NULL;
    make_square();
    gradrec_status status = gradrec_context_create("auto", &context);
    if (!status) status = gradrec_mesh_create(context, &arrays, &mesh);
    if (!status) status = gradrec_plan_create(mesh, "auto", NULL, &plan);

    for (int step = 0; step < 5 && !status; step++) {
        double worst = 0;
        for (int i = 0; i < POINTS; i++) u[i] = sin(3 * xy[i][0] - step); /* your solver's step */
        status = gradrec_plan_apply(plan, 1, u, &gradient[0][0]);
        for (int i = 0; i < POINTS; i++) worst = fmax(worst, fabs(gradient[i][0] - 3 * cos(3 * xy[i][0] - step)));
        printf("step %d: du/dx is off by at most %.1e\n", step, worst);
    }

    if (status) fprintf(stderr, "%s\n", gradrec_context_message(context));
    gradrec_plan_destroy(plan);
    gradrec_mesh_destroy(mesh);
    gradrec_context_destroy(context);
    return status != GRADREC_OK;
}
