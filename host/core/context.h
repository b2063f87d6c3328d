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
};

/* An open back end. */
struct backend_instance {
    const struct backend *backend;
    void *device;
    struct allocation spare[SPARE_BLOCKS]; /* freed blocks, oldest first, kept because fresh memory is slow to touch */
    int spare_count;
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
    char cuda_absence[MESSAGE_SIZE];
    struct thread_message *messages;
};

/* ---- messages.c ---- */

/* Sets the calling thread's message. */
void context_set_message(gradrec_context *context, const char *text);
/* The calling thread's message; empty if it has none. */
const char *context_message(gradrec_context *context);

/* ---- spare_blocks.c ---- */

/* Points `block` to a spare one of its instance that suits its size. False if there is none. */
bool spare_take(gradrec_context *context, struct allocation *block);
/* Keeps a block for reuse, or frees it if it is not worth keeping. */
void spare_give(gradrec_context *context, struct allocation block);
/* Frees all of an instance's spare blocks. */
void spare_trim(gradrec_context *context, struct backend_instance *instance);

/* ---- cuda_loader.c ---- */

/* The plug-in's table. On failure it returns NULL and writes the reason to `absence`. */
const struct backend *load_cuda_plugin(char *absence, size_t size);

/* ---- context.c ---- */

/* Loads the plug-in on first use. NULL if there is no GPU; cuda_absence then says what is missing. */
struct backend_instance *context_cuda(gradrec_context *context);
/* Where a mesh with this many points and entries of connectivity is served soonest. */
struct backend_instance *context_choose_backend(gradrec_context *context, int64_t points, int64_t entries);
