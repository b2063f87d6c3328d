/* Runs a grid: its blocks one after another, each thread a fiber that yields at barriers. The order of blocks and
 * threads changes from launch to launch, so that a missing barrier shows. */
#include "tests/simulator/simulator.h"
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

enum { WARP = 32, MOST_THREADS = 1024, MOST_SHARED = 48 << 10, MOST_ARGS = 4096, STACK = 256 << 10, PAGE = 1 << 16 };

struct simulated_index simulated_thread, simulated_block, simulated_block_size, simulated_grid_size;
void *simulated_shared;

struct fiber {
    char *stack;
    void *stack_pointer;
    ucontext_t *context; /* where there is no switch of our own */
    bool finished;
    uint64_t posted;
};

struct barrier {
    unsigned arrived, passed;
};

static struct {
    const char *name;
    void (*kernel)(const void *args);
    const void *args;
    struct fiber scheduler, threads[MOST_THREADS];
    const void *scheduler_stack;
    size_t scheduler_stack_size;
    struct barrier block, warps[MOST_THREADS / WARP];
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
    __sanitizer_start_switch_fiber(&saved, fiber->stack, STACK);
    switch_fiber(&grid.scheduler, fiber);
    __sanitizer_finish_switch_fiber(saved, NULL, NULL);
}

static void wait_at(struct barrier *barrier, unsigned threads)
{
    const unsigned passed = barrier->passed;
    grid.advanced = true;
    barrier->arrived++;
    if (barrier->arrived == threads) {
        barrier->arrived = 0;
        barrier->passed++;
    }
    do yield(); /* even the last to arrive: the scheduler alone says who goes on first */
    while (barrier->passed == passed);
}

void simulated_block_barrier(void)
{
    wait_at(&grid.block, simulated_block_size.x);
}

void simulated_warp_barrier(unsigned mask)
{
    SIMULATED_REQUIRE(mask == 0xffffffffU);
    wait_at(&grid.warps[simulated_thread.x / WARP], WARP);
}

uint64_t simulated_shuffle(unsigned mask, uint64_t bits, int distance)
{
    const int thread = (int)simulated_thread.x;
    const int lane = thread % WARP + distance;
    grid.threads[thread].posted = bits;
    simulated_warp_barrier(mask);
    if (lane >= 0 && lane < WARP) bits = grid.threads[thread + distance].posted;
    simulated_warp_barrier(mask);
    return bits;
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
    for (unsigned i = 0; i < threads; i++) grid.threads[i].finished = false;
    unsigned running = threads;
    while (running) {
        grid.advanced = false;
        for (unsigned i = 0; i < threads; i++) {
            const unsigned thread = in_order(i, threads);
            if (grid.threads[thread].finished) continue;
            resume(thread);
            running -= grid.threads[thread].finished;
        }
        if (!grid.advanced)
            simulated_fault("%s: threads wait at a barrier or shuffle that others never reach", grid.name);
    }
}

/* Protection alone would let a kernel read host memory. */
static void check_pointers(const char *name, const void *args, size_t size)
{
    for (size_t at = 0; at + sizeof(void *) <= size; at += sizeof(void *)) {
        char *word;
        unsigned char resident;
        memcpy(&word, (const char *)args + at, sizeof word);
        const uintptr_t address = (uintptr_t)word; /* two small integers side by side stay below 2^46 */
        if (address >> 46 && !(address >> 48) && !device_address(word) && !mincore(word - address % 4096, 1, &resident))
            simulated_fault("%s is given a host pointer, at byte %zu of its arguments", name, at);
    }
}

void simulated_launch(const char *name, void (*kernel)(const void *args), const void *args, size_t args_size,
                      unsigned blocks, unsigned threads, size_t shared_bytes, void *stream)
{
    SIMULATED_REQUIRE(blocks > 0 && blocks <= INT32_MAX && threads > 0 && threads <= MOST_THREADS);
    SIMULATED_REQUIRE(shared_bytes <= MOST_SHARED && args_size <= MOST_ARGS);
    device_enter(stream);
    check_pointers(name, args, args_size);
    grid.name = name;
    grid.kernel = kernel;
    grid.args = args;
    grid.launches++;
    simulated_grid_size.x = blocks;
    simulated_block_size.x = threads;
    simulated_shared = shared_bytes ? malloc(shared_bytes) : NULL;

    for (unsigned i = 0; i < blocks; i++) {
        simulated_block.x = in_order(i, blocks);
        if (simulated_shared) memset(simulated_shared, 0xff, shared_bytes);
        run_block(threads);
    }
    free(simulated_shared);
    device_leave();
}
