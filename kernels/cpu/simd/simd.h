/* The files of this folder are compiled once per instruction set, with INSTRUCTION_SET as its name. See
 * struct simd_kernels for what they provide. */
#pragma once
#include "kernels/cpu/simd/streams.h"

#define JOIN_NAMES(name, set) name##_##set
#define NAME_FOR(name, set) JOIN_NAMES(name, set)
#define SIMD(name) NAME_FOR(name, INSTRUCTION_SET)

bool SIMD(fit)(struct backend_call *call, const struct fit_task *task);
void SIMD(sweep)(const struct sweep_task *task, int threads);
/* A second sweep of one component on this thread, with weights that are in the cache. */
void SIMD(sweep_cached)(const struct sweep_task *task);
/* Either sweep that shares_weights(), likewise; and the one that it leaves those with tangents to. */
void SIMD(sweep_shared)(const struct sweep_task *task);
void SIMD(sweep_surface)(const struct sweep_task *task);
void SIMD(coefficients)(const struct coefficient_task *task, int threads);
void SIMD(evaluate)(const struct evaluation_task *task, int threads);
void SIMD(equilibrium)(struct backend_call *call, const struct equilibrium_task *task);
void SIMD(expand)(const struct expansion *expansion, struct graph *out, int64_t from, int64_t to, int64_t at,
                  int32_t *seen);
bool SIMD(connect_triangles)(struct backend_call *call, const struct mesh_view *mesh, struct topology *topology);

extern const struct item_loop SIMD(lane_loops)[];

enum { GRAIN = 1024 }; /* rows that a thread takes at once */
