/* What a context holds: its open back ends, their spare memory, and each thread's last message. */
#pragma once
#include "kernels/backend.h"
#include <pthread.h>

enum { MESSAGE_SIZE = 2048, SPARE_BLOCKS = 96 };

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof *(array)))

/* A block of memory in one back end. */
struct allocation {
    void *start;
    size_t bytes;
    struct backend_instance *instance;
    int64_t serial; /* counts a job's allocations; see job_mark() */
    bool in_graph;  /* a captured graph uses it */
};

/* Device memory, in chunks that are cut into ranges. The ranges of a chunk follow each other in the list. */
struct heap {
    struct heap_range {
        char *start;
        size_t bytes, chunk_bytes;
        bool taken, opens_chunk;
    } * ranges;
    int count, capacity;
};

/* An open back end. */
struct backend_instance {
    const struct backend *backend;
    void *device;
    /* Of the CPU: freed blocks, oldest first, kept because fresh memory is slow to touch. */
    struct allocation spare[SPARE_BLOCKS];
    int spare_count;
    /* Of a device: */
    int number;
    struct heap heap, graph_heap; /* graphs may run at any later time, so nothing else gets their scratch memory */
    bool exact_blocks;            /* each block is a chunk, so that a memory checker sees its ends */
};

struct thread_message {
    pthread_t thread;
    char text[MESSAGE_SIZE];
    struct thread_message *next;
};

enum backend_choice { CHOICE_AUTO, CHOICE_CPU, CHOICE_CUDA };

struct gradrec_context {
    enum backend_choice choice;
    struct backend_instance cpu, cuda;
    void *stream;
    gradrec_progress progress;
    void *progress_data;

    pthread_mutex_t lock; /* for what follows, and the instances' spare blocks */
    int threads;          /* 0 until somebody asks */
    bool cuda_tried;
    bool device_is_full; /* "auto" ran out of its memory, and keeps to the CPU until it is trimmed */
    char cuda_absence[MESSAGE_SIZE];
    struct thread_message *messages;
};

/* ---- messages.c ---- */

/* Sets the calling thread's message. */
void context_set_message(gradrec_context *context, const char *text);
/* The calling thread's message; empty if it has none. */
const char *context_message(gradrec_context *context);

/* A call that nobody could act on if it failed, as when it frees. */
struct backend_call unheeded_call(const gradrec_context *context, const struct backend_instance *instance);

/* ---- device_heap.c ---- */

/* Points `block` to memory on its device; to NULL if there is not enough. */
void heap_take(gradrec_context *context, struct backend_call *call, struct allocation *block);
void heap_give(gradrec_context *context, struct allocation block);
/* Frees the chunks that are not in use. */
void heap_trim(gradrec_context *context, struct heap *heap);

/* ---- spare_blocks.c: the same for the CPU ---- */

/* Points `block` to a spare one that suits its size. False if there is none. */
bool spare_take(gradrec_context *context, struct allocation *block);
/* Keeps a block for reuse, or frees it if it is not worth keeping. */
void spare_give(gradrec_context *context, struct allocation block);
void spare_trim(gradrec_context *context);

/* ---- cuda_loader.c ---- */

/* NULL if the driver reports a GPU; else what is missing. */
const char *why_there_is_no_gpu(void);
/* The plug-in's table. On failure it returns NULL and writes the reason to `absence`. */
const struct backend *load_cuda_plugin(char *absence, size_t size);

/* ---- context.c ---- */

/* Loads the plug-in on first use. NULL if there is no GPU; cuda_absence then says what is missing. */
struct backend_instance *context_cuda(gradrec_context *context);

/* ---- backend_choice.c ---- */

/* Where a mesh with this many points and entries of connectivity is served soonest. */
struct backend_instance *context_choose_backend(gradrec_context *context, int64_t points, int64_t entries);
/* Whether a call on this instance that ended with this status should be made again on the CPU. If so, later meshes
 * go there too. */
bool context_falls_back(gradrec_context *context, const struct backend_instance *instance, gradrec_status status);
