/* NVIDIA's libraries take seconds and hundreds of megabytes to load, and recovery needs none of them. So the plug-in
 * links none, and loads one when an engine or the solver first calls it. */
#pragma once
#include "kernels/cuda/device.cuh"
#include <dlfcn.h>
#include <stdlib.h>

/* Some functions' names are macros for a later version of them, so the name is expanded first. */
#define NAME_TEXT(name) QUOTED(name)
/* For lists of a library's functions: declares a member of that name, or looks it up in `library` for `functions`. */
#define DECLARE_FUNCTION(name) __typeof__(&::name) name;
#define FIND_FUNCTION(name) functions->name = (__typeof__(&::name))find_function(call, library, NAME_TEXT(name));

/* It stays loaded for good. NULL after a failure. */
static inline void *load_library(struct backend_call *call, const char *file, const char *user)
{
    void *library = call->status ? NULL : OPEN_LIBRARY(file);
    if (!library && !call->status) call->fail(call, GRADREC_ERROR_BACKEND, "%s needs %s: %s", user, file, dlerror());
    return library;
}

static inline void *find_function(struct backend_call *call, void *library, const char *name)
{
    void *function = library ? dlsym(library, name) : NULL;
    if (library && !function) call->fail(call, GRADREC_ERROR_BACKEND, "the installed CUDA libraries lack %s", name);
    return function;
}

/* NULL after a failure. */
static inline void *host_struct(struct backend_call *call, size_t size)
{
    void *zeroed = call->status ? NULL : calloc(1, size);
    if (!zeroed) call->fail(call, GRADREC_ERROR_MEMORY, "out of host memory");
    return zeroed;
}
