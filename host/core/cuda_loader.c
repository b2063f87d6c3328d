/* Finds the CUDA plug-in. The driver is asked for a device first, which tells a missing GPU from a broken plug-in. */
#include "host/core/context.h"
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char plugin_name[] = "libgradrec-cuda.so";

/* The driver stays loaded, as it must once initialised. */
const char *why_there_is_no_gpu(void)
{
    void *driver = dlopen("libcuda.so.1", RTLD_LAZY);
    if (!driver) return "no NVIDIA driver is installed (libcuda.so.1 was not found)";
    int (*initialise)(unsigned) = (int (*)(unsigned))dlsym(driver, "cuInit");
    int (*count_devices)(int *) = (int (*)(int *))dlsym(driver, "cuDeviceGetCount");
    int devices = 0;
    if (!initialise || !count_devices || initialise(0) || count_devices(&devices) || !devices)
        return "the NVIDIA driver finds no GPU";
    return NULL;
}

/* Opens the plug-in in the folder of `file`, followed by `steps`. False if there is none. */
static bool open_beside(const char *file, const char *steps, void **plugin)
{
    char resolved[PATH_MAX], path[PATH_MAX + 128];
    if (!strchr(file, '/') || !realpath(file, resolved)) return false;
    *strrchr(resolved, '/') = '\0';
    snprintf(path, sizeof path, "%s%s/%s", resolved, steps, plugin_name);
    if (!realpath(path, resolved)) return false;
    *plugin = dlopen(path, RTLD_NOW);
    return true;
}

/* Beside the file that holds this code, in ../lib from the program, or on the loader's path. */
static void *open_plugin(void)
{
    void *plugin = NULL;
    Dl_info self;
    if (dladdr(plugin_name, &self) && open_beside(self.dli_fname, "", &plugin)) return plugin;
    if (open_beside("/proc/self/exe", "/../" LIBRARY_FOLDER, &plugin)) return plugin;
    return dlopen(plugin_name, RTLD_NOW);
}

const struct backend *load_cuda_plugin(char *absence, size_t size)
{
    const char *named = secure_getenv("GRADREC_CUDA_PLUGIN");
    const bool is_named = named && *named;
    const char *fault = is_named ? NULL : why_there_is_no_gpu();
    if (fault) {
        snprintf(absence, size, "the cuda back end needs a GPU, but %s", fault);
        return NULL;
    }

    void *plugin = is_named ? dlopen(named, RTLD_NOW) : open_plugin();
    const struct backend *backend = plugin ? dlsym(plugin, "gradrec_cuda_backend") : NULL;
    if (!backend) {
        snprintf(absence, size, "the cuda back end needs its plug-in, which is built only where nvcc is: %s",
                 dlerror());
        return NULL;
    }
    if (strcmp(backend->version, VERSION_TEXT) != 0) {
        snprintf(absence, size, "the CUDA plug-in is of version %s, the library of %s", backend->version, VERSION_TEXT);
        return NULL;
    }
    return backend;
}
