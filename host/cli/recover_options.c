/* The options of gradrec recover. The pipeline checks those that become its settings. */
#include "host/cli/recover_options.h"
#include <ctype.h>
#include <math.h>
#include <string.h>

const struct usage recover_usage = {
    .command = "recover",
    .synopsis = "INPUT -o OUTPUT.vtu [OPTIONS]",
    .examples = "  gradrec recover result.vtu -o out.vtu\n"
                "  gradrec recover heat.msh -o out.vtu --field T --hessian --error\n"
                "  gradrec recover flow.pvd -o out.pvd --field U --derive vorticity --derive q_criterion\n"
                "  gradrec recover beam.frd -o out.vtu --step last --field DISP --material material\n"
                "  gradrec recover plate.vtk -o out.vtu --field u --derive von_mises --young 210e9 --poisson 0.3 "
                "--plane-stress\n"
                "  gradrec recover pipe.msh -o out.vtu --field u --derive stress --young 210e9 --poisson 0.3 "
                "--free outer --pressure inner=2e6 --symmetry x=0\n"
                "  gradrec recover heat.msh -o out.vtu --field T --size-field size.pos --target-error 0.01\n"};

static void make_table(struct recover_options *options)
{
    gradrec_settings *settings = &options->settings;
    const struct option table[] = {
        {"field", "NAME", NAMES, &options->fields,
         "a point array, or else a cell array; repeatable; by default every floating-point one"},
        {"cell-field", "NAME", NAMES, &options->cell_fields, "a cell array, also where a point array has its name"},
        {"step", "N|last", TEXT, &options->step_choice.step, "only this step of a series; they count from 0"},
        {"time", "T", TEXT, &options->step_choice.time, "only the step at this time"},
        {"method", "NAME", TEXT, &settings->method, "by default auto; `gradrec info` lists them"},
        {"single-sweep", "", FLAG, &settings->single_sweep,
         "auto without its second sweep, which overshoots beside a shock"},
        {"material", "CELL_ARRAY", TEXT, &settings->material,
         "let no patch cross an interface; copies the points on it"},
        {"no-join", "", FLAG, &settings->no_join, "keep coincident points apart, whatever their values"},
        {"at", "PLACE", TEXT, &settings->at, "points (default) or cells: where the gradient and what is derived go"},
        {"hessian", "", FLAG, &settings->hessian, "add hess_<field>"},
        {"error", "", FLAG, &settings->error, "add error_<field>, each cell's estimated error"},
        {"coefficient", "X|ARRAY", TEXT, &options->coefficient,
         "a scalar or tensor, for the energy norm and the projections"},
        {"derive", "NAME", NAMES, &options->derive,
         "add <name>_<field>: divergence, vorticity, q_criterion, strain, stress, von_mises, principal_stress, tresca, "
         "wall_shear"},
        {"young", "E", TEXT, &options->young, "Young's modulus: a number, an array, or with --material 1=210e9,2=70e9"},
        {"poisson", "NU", TEXT, &options->poisson, "Poisson's ratio, in the same forms"},
        {"plane-stress", "", FLAG, &settings->plane_stress, "in 2D: a thin plate"},
        {"plane-strain", "", FLAG, &options->plane_strain, "in 2D: a long body (default)"},
        {"axisymmetric", "AXIS", TEXT, &settings->axisymmetric, "in 2D: a body of revolution about x, y or z"},
        {"free", "SURFACE", NAMES, &options->free_surfaces,
         "facets without load: a point array that is nonzero there, or a Gmsh physical group; repeatable"},
        {"pressure", "SURFACE=P", NAMES, &options->pressures, "facets under the pressure P; repeatable"},
        {"symmetry", "x=0", NAMES, &options->symmetry, "a plane of symmetry across x, y or z; repeatable"},
        {"expansion", "ALPHA", TEXT, &options->expansion, "the thermal strain per degree, in the forms of --young"},
        {"temperature", "T", TEXT, &options->temperature, "in the same forms"},
        {"reference-temperature", "T", TEXT, &options->reference_temperature,
         "at which nothing is strained; by default 0"},
        {"viscosity", "MU", TEXT, &options->viscosity, "for wall_shear, in the forms of --young; by default 1"},
        {"size-field", "FILE", NAMES, &options->size_files, "write sizes for remeshing: .pos for Gmsh, .sol for MMG"},
        {"target-error", "X", REAL, &settings->target_error, "the relative error that the new mesh should reach"},
        {"target-cells", "N", INTEGER, &settings->target_cells, "or its number of cells"},
        {"anisotropic", "", FLAG, &settings->anisotropic, "write a metric from the Hessian in place of sizes"},
        {"min-size", "X", REAL, &settings->min_size, "by default 1e-6 of the mesh's diagonal"},
        {"max-size", "X", REAL, &settings->max_size, "by default a quarter of it"},
        {"gradation", "X", REAL, &settings->gradation, "how much the size may grow from cell to cell; by default 1.3"},
        {"patch", "NAME", TEXT, &settings->patch,
         "ppr: elements, rings or ball; steklov: box, simplices or right-angle"},
        {"smoothed", "", FLAG, &settings->smoothed, "steklov: add recovered_<field>, the smoothed value"},
        {"boundary-flux", "", FLAG, &settings->boundary_flux,
         "add boundary_flux_<field>, the outward normal derivative"},
        {"degree", "R", INTEGER, &settings->degree, "projections: by default the cells' order"},
        {"coarse", "MESH", TEXT, &options->coarse, "projections: by default the file's own mesh"},
        {"tau", "X", REAL, &settings->tau, "mzz: the size of its patches"},
        {"flux", "", FLAG, &settings->flux, "projections: add flux_<field> in place of the gradient"},
        {"engine", "NAME", TEXT, &settings->engine, "on CUDA: fused (default), cusolver, cublas or cusparse"},
        {"report", "FILE.json", TEXT, &options->report, "write times, counts and estimates"},
        {NULL}};
    _Static_assert(sizeof table <= sizeof options->table, "the table has outgrown its room");
    memcpy(options->table, table, sizeof table);
}

static void check(const struct recover_options *options)
{
    if (!options->input || !options->common.output) usage_error(&recover_usage, "name an input, and an output with -o");
    step_choice_check(&recover_usage, options->step_choice);
    for (const char *const *file = options->size_files.item; *file; file++) {
        if (!has_extension(*file, ".pos") && !has_extension(*file, ".sol"))
            usage_error(&recover_usage, "a size field is a .pos file for Gmsh or a .sol file for MMG");
    }
    if (options->settings.plane_stress && options->plane_strain)
        usage_error(&recover_usage, "choose either --plane-stress or --plane-strain");
    if (options->settings.axisymmetric && options->plane_strain)
        usage_error(&recover_usage, "choose either --axisymmetric or --plane-strain");
}

void recover_options_parse(struct recover_options *options, int count, char **arguments)
{
    *options = (struct recover_options){.settings = {.size = sizeof options->settings, .method = "auto"}};
    common_options_init(&options->common);
    make_table(options);
    options->input = parse_options(&recover_usage, count, arguments,
                                   (const struct option *[]){options->common.table, options->table, NULL});
    check(options);

    options->settings.fields = options->fields.item;
    options->settings.cell_fields = options->cell_fields.item;
    options->settings.derive = options->derive.item;
    options->settings.free_surfaces = options->free_surfaces.item;
    options->settings.size_field = options->size_files.count > 0;
}

static gradrec_property number_or_array(const char *text)
{
    gradrec_property property = {.form = GRADREC_PROPERTY_ABSENT};
    if (!text) return property;
    property.form = gradrec_parse_number(text, &property.number) ? GRADREC_PROPERTY_NUMBER : GRADREC_PROPERTY_ARRAY;
    property.array = text;
    return property;
}

/* LABEL=NUMBER,... */
static gradrec_property by_material(struct command *command, const char *option, const char *text)
{
    const int64_t length = (int64_t)strlen(text);
    char *list = command_allocate(command, length + 1, 1);
    double *labels = command_allocate(command, length, sizeof *labels);
    double *numbers = command_allocate(command, length, sizeof *numbers);
    gradrec_property property = {.form = GRADREC_PROPERTY_BY_MATERIAL, .labels = labels, .numbers = numbers};
    if (command->failed) return property;

    memcpy(list, text, (size_t)length);
    while (list) {
        char *number = strsep(&list, ",");
        if (!*number) continue;
        const char *label = strsep(&number, "=");
        const int64_t entry = property.material_count++;
        if (!gradrec_parse_number(label, labels + entry) || !gradrec_parse_number(number, numbers + entry))
            usage_error(&recover_usage, "%s takes a list such as 1=210e9,2=70e9, not \"%s\"%s", option, text,
                        number ? "" : "; write a decimal point, not a comma");
    }
    return property;
}

static gradrec_property material_property(struct command *command, const char *option, const char *text)
{
    return text && strchr(text, '=') ? by_material(command, option, text) : number_or_array(text);
}

/* SURFACE=P, where the surface's name may hold "=" itself. */
static const gradrec_named_pressure *read_pressures(struct command *command, const struct names *texts)
{
    gradrec_named_pressure *pressures = command_allocate(command, texts->count + 1, sizeof *pressures);
    for (int i = 0; i < texts->count && !command->failed; i++) {
        const char *text = texts->item[i];
        const char *equals = strrchr(text, '=');
        if (!equals || equals == text || !gradrec_parse_number(equals + 1, &pressures[i].pressure))
            usage_error(&recover_usage, "--pressure takes a surface and a number, such as inner=2.5e6, not \"%s\"",
                        text);
        char *surface = command_allocate(command, equals - text + 1, 1);
        if (surface) pressures[i].surface = memcpy(surface, text, (size_t)(equals - text));
    }
    return pressures;
}

static gradrec_plane read_plane(const char *text)
{
    gradrec_plane plane = {0};
    const int axis = tolower((unsigned char)*text) - 'x';
    const char *equals = *text ? text + 1 + strspn(text + 1, " ") : text;
    if (axis < 0 || axis > 2 || *equals != '=' || !gradrec_parse_number(equals + 1, &plane.offset) ||
        !isfinite(plane.offset))
        usage_error(&recover_usage, "--symmetry takes one plane, such as x=0 or z=0.25, not \"%s\"", text);
    plane.normal[axis] = 1;
    return plane;
}

static const gradrec_plane *read_planes(struct command *command, const struct names *texts)
{
    gradrec_plane *planes = command_allocate(command, texts->count + 1, sizeof *planes);
    for (int i = 0; planes && i < texts->count; i++) planes[i] = read_plane(texts->item[i]);
    return planes;
}

gradrec_settings recover_settings(struct command *command, const struct recover_options *options)
{
    gradrec_settings settings = options->settings;
    settings.coefficient = number_or_array(options->coefficient);
    settings.young = material_property(command, "--young", options->young);
    settings.poisson = material_property(command, "--poisson", options->poisson);
    settings.viscosity = material_property(command, "--viscosity", options->viscosity);
    settings.expansion = material_property(command, "--expansion", options->expansion);
    settings.temperature = material_property(command, "--temperature", options->temperature);
    const char *reference = options->reference_temperature;
    if (reference && !gradrec_parse_number(reference, &settings.reference_temperature))
        usage_error(&recover_usage, "--reference-temperature takes a number, not \"%s\"", reference);
    settings.pressure_count = options->pressures.count;
    settings.pressures = read_pressures(command, &options->pressures);
    settings.symmetry_count = options->symmetry.count;
    settings.symmetry = read_planes(command, &options->symmetry);
    return settings;
}
