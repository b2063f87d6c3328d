/* The context: back ends, their spare memory, and the threads' messages. */
#pragma once
#include "host/include/gradrec.h"
#include "kernels/backend.h"
#include <pthread.h>

enum { MESSAGE_SIZE = 2048, SPARE_BLOCKS = 96 };

struct block {
    void *start;
    size_t bytes;
    struct station *station;
    int64_t serial; /* of its allocation within a job */
};

/* An open back end. */
struct station {
    const struct backend *backend;
    void *device;
    struct block spare[SPARE_BLOCKS]; /* freed blocks, kept because fresh memory is slow to touch */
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
    struct station cpu, cuda;
    void *stream;
    gradrec_progress progress;
    void *progress_data;
    pthread_mutex_t lock; /* for what follows, and the stations' spare blocks */
    int threads;          /* 0 until somebody asks */
    bool cuda_tried;
    char cuda_absence[MESSAGE_SIZE];
    struct thread_message *messages;
};

void context_set_message(gradrec_context *context, const char *text);
/* Loads the plug-in on first use. NULL if there is no GPU; cuda_absence then says what is missing. */
struct station *context_cuda(gradrec_context *context);
/* Where a mesh of this size is served soonest. */
struct station *context_station(gradrec_context *context, int64_t points, int64_t connectivity);
int default_threads(void);
/* Fills `absence` and returns NULL on failure. */
const struct backend *load_cuda_plugin(char *absence, size_t size);
