/* Writes .vtu files and .pvd series. */
#include "host/io/formats.h"
#include <libdeflate.h>
#include <string.h>

enum { ZLIB_BLOCK = 1 << 17 };

/* An array as it is stored. */
struct stored {
    struct array flat; /* strings as bytes */
    uint64_t *header;  /* the size; or the counts and sizes of the blocks */
    int64_t header_count, offset;
    const char *packed; /* each block at a multiple of `bound` */
    size_t bound;
};

struct writer {
    struct job *job;
    struct output *out; /* NULL in the first pass, which only stores the arrays */
    enum encoding encoding;
    struct stored *stored;
    int64_t count, capacity, next;
};

static struct array flatten(struct job *job, const struct array *a)
{
    const char *const *strings = a->data;
    int64_t size = 0;
    if (a->type != STRING) return *a;
    for (int64_t i = 0; i < a->count; i++) size += 1 + (strings[i] ? (int64_t)strlen(strings[i]) : 0);
    char *bytes = NEW(job, char, size), *end = bytes;
    for (int64_t i = 0; i < a->count && bytes; i++) end = stpcpy(end, strings[i] ? strings[i] : "") + 1;
    return array_of(a->name, INT8, 1, size, bytes);
}

static void compress_blocks(struct job *job, struct stored *s, int64_t size)
{
    const int64_t blocks = s->header_count - 3;
    char *packed = NEW(job, char, (blocks * (int64_t)(s->bound = libdeflate_zlib_compress_bound(NULL, ZLIB_BLOCK))));
    int failed = 0;
    if (!packed) return;
    s->header[0] = (uint64_t)blocks, s->header[1] = ZLIB_BLOCK, s->header[2] = (uint64_t)size % ZLIB_BLOCK,
    s->packed = packed;
#pragma omp parallel num_threads(job->queue.threads) if (blocks > 4)
    {
        struct libdeflate_compressor *zlib = libdeflate_alloc_compressor(1);
#pragma omp for schedule(dynamic) reduction(| : failed)
        for (int64_t i = 0; i < blocks; i++) {
            s->header[3 + i] = zlib ? libdeflate_zlib_compress(zlib, (const char *)s->flat.data + i * ZLIB_BLOCK,
                                                               (size_t)MIN(ZLIB_BLOCK, size - i * ZLIB_BLOCK),
                                                               packed + (size_t)i * s->bound, s->bound)
                                    : 0;
            failed |= !s->header[3 + i];
        }
        libdeflate_free_compressor(zlib);
    }
    if (failed) job_fail(job, GRADREC_ERROR_MEMORY, "out of memory while compressing");
}

static void store(struct writer *w, const struct array *a)
{
    struct stored s = {.flat = flatten(w->job, a)};
    const int64_t size = s.flat.count * scalar_size(s.flat.type);
    s.header =
        NEW(w->job, uint64_t, s.header_count = w->encoding == ENCODING_ZLIB ? 3 + divide_up(size, ZLIB_BLOCK) : 1);
    if (s.header) s.header[0] = (uint64_t)size;
    if (s.header && w->encoding == ENCODING_ZLIB) compress_blocks(w->job, &s, size);
    if ((w->stored = job_grow(w->job, w->stored, &w->capacity, w->count + 1, sizeof s))) w->stored[w->count++] = s;
}

static void write_numbers(struct output *out, const struct array *a)
{
    const int per_line = a->components > 1 && a->components <= 12 ? a->components : 6;
    char chunk[4096], *end = chunk;
    for (int64_t i = 0, column = 1; i < a->count; i++, column++) {
        end = format_number(end, a, i);
        *end++ = column == per_line || i + 1 == a->count ? '\n' : ' ';
        if (column == per_line) column = 0;
        if (end > chunk + sizeof chunk - 40 || i + 1 == a->count)
            output_write(out, chunk, (size_t)(end - chunk)), end = chunk;
    }
}

static void write_array(struct writer *w, const struct array *a, bool with_tuples)
{
    if (!w->out) {
        store(w, a);
        return;
    }
    const struct stored *s = w->stored + w->next++;
    const char *tag = a->type == STRING ? "Array" : "DataArray";
    output_print(w->out, "<%s type=\"%s\"", tag, scalar_names[a->type]);
    output_attribute(w->out, "Name", a->name);
    if (a->components > 1) output_print(w->out, " NumberOfComponents=\"%d\"", a->components);
    if (with_tuples) output_print(w->out, " NumberOfTuples=\"%" PRId64 "\"", a->count / a->components);
    for (const char *const *pair = a->attributes; pair && *pair; pair += 2)
        if (!strncmp(pair[0], "ComponentName", 13)) output_attribute(w->out, pair[0], pair[1]);
    if (w->encoding != ENCODING_ASCII) {
        output_print(w->out, " format=\"appended\" offset=\"%" PRId64 "\"/>\n", s->offset);
        return;
    }
    output_print(w->out, " format=\"ascii\">\n");
    write_numbers(w->out, &s->flat);
    output_print(w->out, "</%s>\n", tag);
}

static void write_group(struct writer *w, const char *tag, const struct arrays *arrays)
{
    if (!arrays->count) return;
    if (w->out) {
        output_print(w->out, "<%s", tag);
        for (const char *const *pair = arrays->attributes; pair && *pair; pair += 2)
            output_attribute(w->out, pair[0], pair[1]);
        output_print(w->out, ">\n");
    }
    for (int64_t i = 0; i < arrays->count; i++) write_array(w, arrays->item + i, !strcmp(tag, "FieldData"));
    if (w->out) output_print(w->out, "</%s>\n", tag);
}

static void write_grid(struct writer *w, const struct dataset *d)
{
    struct array cells[] = {d->connectivity, d->offsets, d->types, d->faces, d->face_offsets}, points = d->points;
    write_group(w, "FieldData", &d->field_data);
    if (w->out)
        output_print(w->out, "<Piece NumberOfPoints=\"%" PRId64 "\" NumberOfCells=\"%" PRId64 "\">\n", d->point_count,
                     d->cell_count);
    write_group(w, "PointData", &d->point_data);
    write_group(w, "CellData", &d->cell_data);
    write_group(w, "Points", &(struct arrays){&points, 1});
    write_group(w, "Cells", &(struct arrays){cells, d->faces.count ? 5 : 3});
    if (w->out) output_print(w->out, "</Piece>\n");
}

/* VTK tells the numbering of Lagrange hexahedra from the version; meshio reads only the older one. */
static const char *file_version(const struct dataset *d)
{
    return d->newer_hexahedra && d->cell_count && memchr(d->types.data, VTK_LAGRANGE_HEXAHEDRON, (size_t)d->cell_count)
               ? "2.2"
               : "1.0";
}

/* meshio 5.0 rewrites offsets in place and confuses two that collide, unless the blocks lie in the reverse order of
 * their elements. It also needs the newline after the data. */
void write_vtu(struct job *job, const char *path, const struct dataset *d, enum encoding encoding)
{
    const int64_t since = job->serial;
    struct writer w = {.job = job, .encoding = encoding};
    if (!job_failed(job)) write_grid(&w, d);
    if (!(w.out = output_open(job, path))) return;
    for (int64_t i = w.count - 1, offset = 0; i >= 0; i--) {
        const struct stored *s = w.stored + i;
        w.stored[i].offset = offset, offset += BYTES(uint64_t, s->header_count);
        for (int64_t k = s->packed ? 3 : 0; k < s->header_count; k++) offset += (int64_t)s->header[k];
    }
    output_print(w.out,
                 "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"%s\" byte_order=\"%sEndian\" "
                 "header_type=\"UInt64\"%s>\n<UnstructuredGrid>\n",
                 file_version(d), host_is_big_endian() ? "Big" : "Little",
                 encoding == ENCODING_ZLIB ? " compressor=\"vtkZLibDataCompressor\"" : "");
    write_grid(&w, d);
    output_print(w.out, "</UnstructuredGrid>\n%s",
                 encoding == ENCODING_ASCII ? "" : "<AppendedData encoding=\"raw\">\n_");
    for (int64_t i = w.count - 1; i >= 0 && encoding != ENCODING_ASCII; i--) {
        const struct stored *s = w.stored + i;
        output_write(w.out, s->header, (size_t)BYTES(uint64_t, s->header_count));
        if (!s->packed) output_write(w.out, s->flat.data, s->header[0]);
        for (int64_t k = 3; k < s->header_count; k++)
            output_write(w.out, s->packed + (size_t)(k - 3) * s->bound, s->header[k]);
    }
    output_print(w.out, "%s</VTKFile>\n", encoding == ENCODING_ASCII ? "" : "\n</AppendedData>\n");
    output_close(w.out);
    job_release_since(job, since);
}

void write_series(struct job *job, const char *path, const struct series *series)
{
    struct output *out = output_open(job, path);
    if (!out) return;
    output_print(out, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n");
    for (int64_t i = 0; i < series->count; i++) {
        output_print(out, "<DataSet");
        output_attribute(out, "timestep", series->files[i].time);
        output_attribute(out, "file", series->files[i].name);
        output_print(out, "/>\n");
    }
    output_print(out, "</Collection>\n</VTKFile>\n");
    output_close(out);
}
