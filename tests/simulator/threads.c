/* Runs a grid: its blocks one after another, each thread a fiber that yields at barriers. The order of blocks and
 * threads changes from launch to launch, so that a missing barrier shows. */
#include "tests/simulator/trace.h"
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#else
#define __sanitizer_start_switch_fiber(saved, bottom, size) (void)(saved)
#define __sanitizer_finish_switch_fiber(saved, bottom, size) (void)(saved)
#endif

enum { STACK = 256 << 10, PAGE = 1 << 16 };

struct simulated_index simulated_thread, simulated_block, simulated_block_size, simulated_grid_size;
void *simulated_shared;

struct fiber {
    char *stack;
    void *stack_pointer;
    ucontext_t *context; /* where there is no switch of our own */
    bool finished, waiting;
    unsigned block_barriers, warp_barriers; /* that it has passed */
};

struct barrier {
    unsigned arrived;
};

static struct {
    const char *name;
    void (*kernel)(const void *args);
    const void *args;
    struct fiber scheduler, threads[MOST_THREADS];
    const void *scheduler_stack;
    size_t scheduler_stack_size;
    struct barrier block, warps[MOST_THREADS / WARP];
    uint64_t posted[2][MOST_THREADS]; /* by shuffles, which take turns so that one barrier serves each */
    bool advanced;
    unsigned launches;
} grid;

#ifdef __x86_64__
/* swapcontext makes a system call, which is a hundred times slower. */
void switch_stack(void **from, void *to);
__asm__(".text\n.hidden switch_stack\n.globl switch_stack\nswitch_stack:\n"
        "push %rbp\npush %rbx\npush %r12\npush %r13\npush %r14\npush %r15\n"
        "mov %rsp, (%rdi)\nmov %rsi, %rsp\n"
        "pop %r15\npop %r14\npop %r13\npop %r12\npop %rbx\npop %rbp\nret\n");

static void switch_fiber(struct fiber *from, struct fiber *to)
{
    switch_stack(&from->stack_pointer, to->stack_pointer);
}

static void prepare_fiber(struct fiber *fiber, void (*entry)(void))
{
    void **top = (void **)(fiber->stack + STACK);
    top[-2] = (void *)entry;
    fiber->stack_pointer = top - 8;
}
#else
static void switch_fiber(struct fiber *from, struct fiber *to)
{
    if (!from->context) from->context = malloc(sizeof *from->context);
    swapcontext(from->context, to->context);
}

static void prepare_fiber(struct fiber *fiber, void (*entry)(void))
{
    fiber->context = malloc(sizeof *fiber->context);
    getcontext(fiber->context);
    fiber->context->uc_stack = (stack_t){.ss_sp = fiber->stack, .ss_size = STACK};
    makecontext(fiber->context, entry, 0);
}
#endif

static void yield(void)
{
    void *saved = NULL;
    __sanitizer_start_switch_fiber(&saved, grid.scheduler_stack, grid.scheduler_stack_size);
    switch_fiber(&grid.threads[simulated_thread.x], &grid.scheduler);
    __sanitizer_finish_switch_fiber(saved, &grid.scheduler_stack, &grid.scheduler_stack_size);
}

/* A fiber lives on, and serves its thread of every block. */
static void serve_thread(void)
{
    __sanitizer_finish_switch_fiber(NULL, &grid.scheduler_stack, &grid.scheduler_stack_size);
    for (;;) {
        grid.kernel(grid.args);
        grid.threads[simulated_thread.x].finished = true;
        grid.advanced = true;
        yield();
    }
}

static void resume(unsigned thread)
{
    struct fiber *fiber = &grid.threads[thread];
    void *saved = NULL;
    if (!fiber->stack) {
        char *guard = mmap(NULL, PAGE + STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        SIMULATED_REQUIRE(guard != MAP_FAILED && !mprotect(guard, PAGE, PROT_NONE));
        fiber->stack = guard + PAGE;
        prepare_fiber(fiber, serve_thread);
    }
    simulated_thread.x = thread;
    trace_resume(fiber->block_barriers, fiber->warp_barriers);
    __sanitizer_start_switch_fiber(&saved, fiber->stack, STACK);
    switch_fiber(&grid.scheduler, fiber);
    __sanitizer_finish_switch_fiber(saved, NULL, NULL);
}

/* The barrier serves `threads` from `first` on. */
static void wait_at(struct barrier *barrier, unsigned first, unsigned threads)
{
    grid.advanced = true;
    barrier->arrived++;
    grid.threads[simulated_thread.x].waiting = true;
    if (barrier->arrived == threads) {
        barrier->arrived = 0;
        for (unsigned thread = first; thread < first + threads; thread++) grid.threads[thread].waiting = false;
        for (unsigned thread = first; thread < first + threads; thread += WARP) trace_barrier(thread / WARP);
    }
    yield(); /* even the last to arrive: the scheduler alone says who goes on first */
}

void simulated_block_barrier(void)
{
    grid.threads[simulated_thread.x].block_barriers++;
    wait_at(&grid.block, 0, simulated_block_size.x);
}

void simulated_warp_barrier(unsigned mask)
{
    SIMULATED_REQUIRE(mask == 0xffffffffU);
    grid.threads[simulated_thread.x].warp_barriers++;
    wait_at(&grid.warps[simulated_thread.x / WARP], simulated_thread.x / WARP * WARP, WARP);
}

/* Returns what each lane of the warp gave. */
static const uint64_t *exchange(unsigned mask, uint64_t bits)
{
    const unsigned thread = simulated_thread.x;
    uint64_t *posted = grid.posted[grid.threads[thread].warp_barriers % 2];
    posted[thread] = bits;
    simulated_warp_barrier(mask);
    return posted + thread - thread % WARP;
}

uint64_t simulated_shuffle(unsigned mask, uint64_t bits, int source)
{
    const uint64_t *given = exchange(mask, bits);
    return source >= 0 && source < WARP ? given[source] : bits;
}

unsigned simulated_ballot(unsigned mask, bool vote)
{
    const uint64_t *given = exchange(mask, vote);
    unsigned votes = 0;
    for (int lane = 0; lane < WARP; lane++) votes |= (unsigned)given[lane] << lane;
    return votes;
}

/* Forward, backward, or in strides of a prime. */
static unsigned in_order(unsigned i, unsigned count)
{
    switch (grid.launches % 3) {
    case 0: return i;
    case 1: return count - 1 - i;
    default: return (unsigned)((i * 2147483659ULL + grid.launches) % count);
    }
}

static void run_block(unsigned threads)
{
    unsigned order[MOST_THREADS];
    for (unsigned i = 0; i < threads; i++) {
        order[i] = in_order(i, threads);
        grid.threads[i].finished = false;
        grid.threads[i].block_barriers = 0;
        grid.threads[i].warp_barriers = 0;
    }
    unsigned running = threads;
    while (running) {
        grid.advanced = false;
        for (unsigned i = 0; i < threads; i++) {
            const unsigned thread = order[i];
            if (grid.threads[thread].finished || grid.threads[thread].waiting) continue;
            resume(thread);
            running -= grid.threads[thread].finished;
        }
        if (!grid.advanced)
            simulated_fault("%s: threads wait at a barrier or shuffle that others never reach", grid.name);
    }
}

void run_grid(const struct simulated_launch *launch, const void *args)
{
    grid.name = launch->name;
    grid.kernel = launch->kernel;
    grid.args = args;
    grid.launches++;
    simulated_grid_size.x = launch->blocks;
    simulated_block_size.x = launch->threads;
    simulated_shared = launch->shared_bytes ? malloc(launch->shared_bytes) : NULL;

    trace_start_grid(launch);
    for (unsigned i = 0; i < launch->blocks; i++) {
        simulated_block.x = in_order(i, launch->blocks);
        if (simulated_shared) memset(simulated_shared, 0xff, launch->shared_bytes);
        run_block(launch->threads);
        trace_end_block();
    }
    trace_end_grid();
    free(simulated_shared);
}
