/* gradrec-papers: reruns the experiments of the five papers. */
#include "bench/machine.h"
#include "bench/papers/papers.h"
#include "host/core/arguments.h"
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "usage: gradrec-papers [--quick] [--only PAPER] [--backend NAME] [--output FILE.json] [MESH...]\n\n"
    "Reruns the papers' experiments, and exits 1 if a value leaves its tolerance.\n"
    "  --quick   the small sizes only\n"
    "  --only    zhang-naga, krizek-neittaanmaki, kolman, brandts-krizek, heimsund-tai-wang or adaptive\n"
    "  MESH      unstructured triangles on the unit square, for the plot of error against time\n";

static void add_fact(void *object, const char *key, const char *value)
{
    json_object_set_new(object, key, json_string(value));
}

int main(int count, char **arguments)
{
    static const char *const names[] = {
        "zhang-naga", "krizek-neittaanmaki", "kolman", "brandts-krizek", "heimsund-tai-wang", "adaptive", NULL};
    static void (*const experiments[])(struct record *) = {zhang_naga,     krizek_neittaanmaki, kolman,
                                                           brandts_krizek, heimsund_tai_wang,   adaptive_runs};
    static const struct option options[] = {{"quick", 0, NULL, 'q'},  {"only", 1, NULL, 'p'}, {"backend", 1, NULL, 'b'},
                                            {"output", 1, NULL, 'o'}, {"help", 0, NULL, 'h'}, {NULL}};
    struct record record = {0};
    const char *only = NULL;
    const char *backend = "cpu";
    const char *output = NULL;
    for (int option; (option = getopt_long(count, arguments, "", options, NULL)) != -1;) {
        if (option == 'h' || option == '?') return fputs(usage, option == 'h' ? stdout : stderr), option == 'h' ? 0 : 2;
        record.quick |= option == 'q';
        only = option == 'p' ? optarg : only;
        backend = option == 'b' ? optarg : backend;
        output = option == 'o' ? optarg : output;
    }

    must(&record, gradrec_context_create(backend, &record.context));
    job_start(&record.job, record.context, &record.context->cpu);
    const int chosen = find_name(&record.job, "paper", only, names);
    must(&record, GRADREC_OK);

    json_t *context = json_pack("{si ss ss}", "schema", RESULT_SCHEMA, "kind", "papers", "backend", backend);
    json_t *root = json_pack("{so so so}", "context", context, "tables", record.tables = json_array(), "drawings",
                             record.drawings = json_array());
    describe_machine(add_fact, context);
    for (int i = 0; names[i]; i++) {
        if (!only || i == chosen) experiments[i](&record);
    }
    json_object_set_new(root, "error_against_time",
                        only ? json_array() : error_against_time(&record, count - optind, arguments + optind));
    printf("\n%d of %d values are within their tolerance\n", record.compared - record.failed, record.compared);
    if (output && json_dump_file(root, output, JSON_COMPACT | JSON_REAL_PRECISION(8)))
        job_fail(&record.job, GRADREC_ERROR_ARGUMENT, "cannot write %s", output);
    must(&record, GRADREC_OK);
    json_decref(root);
    job_finish(&record.job);
    gradrec_context_destroy(record.context);
    return record.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
