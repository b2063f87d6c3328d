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

struct arguments {
    const char *only, *backend, *output;
    bool quick;
    int mesh_count;
    char **meshes;
};

static struct arguments parse(int count, char **words)
{
    enum { EXIT_USAGE = 2 };
    static const struct option options[] = {
        {"quick", no_argument, NULL, 'q'},         {"only", required_argument, NULL, 'p'},
        {"backend", required_argument, NULL, 'b'}, {"output", required_argument, NULL, 'o'},
        {"help", no_argument, NULL, 'h'},          {NULL}};
    struct arguments arguments = {.backend = "cpu"};
    while (true) {
        switch (getopt_long(count, words, "", options, NULL)) {
        case 'q': arguments.quick = true; break;
        case 'p': arguments.only = optarg; break;
        case 'b': arguments.backend = optarg; break;
        case 'o': arguments.output = optarg; break;
        case 'h': fputs(usage, stdout); exit(EXIT_SUCCESS);
        case -1:
            arguments.mesh_count = count - optind;
            arguments.meshes = words + optind;
            return arguments;
        default: fputs(usage, stderr); exit(EXIT_USAGE);
        }
    }
}

/* Returns the content of the result file. */
static json_t *run_experiments(struct record *record, const struct arguments *arguments)
{
    static const char *const names[] = {
        "zhang-naga", "krizek-neittaanmaki", "kolman", "brandts-krizek", "heimsund-tai-wang", "adaptive", NULL};
    static void (*const experiments[])(struct record *) = {zhang_naga,     krizek_neittaanmaki, kolman,
                                                           brandts_krizek, heimsund_tai_wang,   adaptive_runs};
    const int chosen = find_name(&record->job, "paper", arguments->only, names);
    must(record, GRADREC_OK);

    json_t *context = json_pack("{si ss ss}", "schema", RESULT_SCHEMA, "kind", "papers", "backend", arguments->backend);
    describe_machine(add_fact, context);
    for (int i = 0; names[i]; i++) {
        if (!arguments->only || i == chosen) experiments[i](record);
    }
    json_t *times =
        arguments->only ? json_array() : error_against_time(record, arguments->mesh_count, arguments->meshes);
    return json_pack("{so so so so}", "context", context, "tables", record->tables, "drawings", record->drawings,
                     "error_against_time", times);
}

int main(int count, char **words)
{
    const struct arguments arguments = parse(count, words);
    struct record record = {.quick = arguments.quick, .tables = json_array(), .drawings = json_array()};
    must(&record, gradrec_context_create(arguments.backend, &record.context));
    job_start(&record.job, record.context, &record.context->cpu);

    json_t *results = run_experiments(&record, &arguments);
    printf("\n%d of %d values are within their tolerance\n", record.compared - record.failed, record.compared);
    if (arguments.output && json_dump_file(results, arguments.output, JSON_COMPACT | JSON_REAL_PRECISION(8)))
        job_fail(&record.job, GRADREC_ERROR_FILE, "cannot write %s", arguments.output);
    must(&record, GRADREC_OK);

    json_decref(results);
    job_finish(&record.job);
    gradrec_context_destroy(record.context);
    return record.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
