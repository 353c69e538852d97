/* The file format: what stands where. docs/output.md describes the same. */
#include <hdf5_hl.h>
#include "io/format.h"
#include "io/tables.h"

#define COLUMN_CHUNK 512 /* entries of a dataset with one axis that fill a page */

/* The oldest kind of header holds attributes of 64 KiB, which the names of so many species stay below */
#define MOST_FOR_OLD_HEADERS 4000

/* A member of a struct, stored under its name. All are 8 bytes wide. */
typedef struct {
  const char *name;
  size_t      offset;
  PetscBool   integer;
} Member;

static const Member history_columns[RD_HISTORY_COLUMNS] = {
    {"time", offsetof(RDStep, time), PETSC_FALSE},
    {"step_size", offsetof(RDStep, step_size), PETSC_FALSE},
    {"error_estimate", offsetof(RDStep, error_estimate), PETSC_FALSE},
    {"rejections", offsetof(RDStep, rejections), PETSC_TRUE},
    {"nonlinear_iterations", offsetof(RDStep, nonlinear_iterations), PETSC_TRUE},
    {"linear_iterations", offsetof(RDStep, linear_iterations), PETSC_TRUE},
};

static const Member statistics[] = {
    {"steps", offsetof(RDStatistics, steps), PETSC_TRUE},
    {"rejections", offsetof(RDStatistics, rejections), PETSC_TRUE},
    {"nonlinear_iterations", offsetof(RDStatistics, nonlinear_iterations), PETSC_TRUE},
    {"linear_iterations", offsetof(RDStatistics, linear_iterations), PETSC_TRUE},
    {"solve_seconds", offsetof(RDStatistics, solve_seconds), PETSC_FALSE},
    {"output_seconds", offsetof(RDStatistics, output_seconds), PETSC_FALSE},
};

static const char *const axis_names[] = {"x", "y", "z"}, *const weight_names[] = {"x.weights", "y.weights", "z.weights"};

static hid_t TypeOf(const Member *member)
{
  return member->integer ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE;
}

/* A dataset with no name yet, whose entries are fields on `dim` axes, and which can grow */
static PetscErrorCode CreateSeries(hid_t file, hid_t type, PetscInt dim, const PetscInt points[], const PetscInt tile[], hsize_t entries_per_chunk,
                                   PetscInt compression, hid_t *dataset)
{
  hsize_t      shape[4] = {0}, limit[4] = {H5S_UNLIMITED}, chunk[4] = {entries_per_chunk};
  const double missing = NAN;
  hid_t        space, list;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < dim; axis++) {
    shape[dim - axis] = limit[dim - axis] = (hsize_t)points[axis];
    chunk[dim - axis]                     = (hsize_t)tile[axis];
  }
  RDCallHDF5(space = H5Screate_simple((int)dim + 1, shape, limit));
  RDCallHDF5(list = H5Pcreate(H5P_DATASET_CREATE));
  RDCallHDF5(H5Pset_chunk(list, (int)dim + 1, chunk));
  RDCallHDF5(H5Pset_obj_track_times(list, 0));
  if (H5Tget_class(type) == H5T_FLOAT) RDCallHDF5(H5Pset_fill_value(list, H5T_NATIVE_DOUBLE, &missing));
  if (compression) {
    RDCallHDF5(H5Pset_shuffle(list));
    RDCallHDF5(H5Pset_deflate(list, (unsigned)compression));
  }
  RDCallHDF5(*dataset = H5Dcreate_anon(file, type, space, list, H5P_DEFAULT));
  RDCallHDF5(H5Pclose(list));
  RDCallHDF5(H5Sclose(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateColumn(hid_t file, hid_t type, hid_t *dataset)
{
  PetscFunctionBegin;
  PetscCall(CreateSeries(file, type, 0, NULL, NULL, COLUMN_CHUNK, 0, dataset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Name(hid_t group, const char name[], hid_t dataset)
{
  PetscFunctionBegin;
  PetscCheck(!strchr(name, '/') && !H5Lexists(group, name, H5P_DEFAULT), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "'%s' cannot name a species in the output file", name);
  RDCallHDF5(H5Olink(dataset, group, name, H5P_DEFAULT, H5P_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAxis(const RDDatasets *datasets, RDModel model, const RDLayout *layout, PetscInt axis)
{
  const hsize_t count = (hsize_t)layout->points[axis];
  PetscReal    *x;
  hid_t         scale, weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &x));
  for (hsize_t i = 0; i < count; i++)
    x[i] = layout->coordinates[axis] ? layout->coordinates[axis][i] : layout->lower[axis] + (PetscReal)i * layout->spacing[axis];
  if (!model->periodic[axis]) x[count - 1] = model->upper[axis];
  RDCallHDF5(H5LTmake_dataset_double(datasets->file, axis_names[axis], 1, &count, x));
  /* No species can have a point in its name */
  for (hsize_t i = 0; i < count; i++) x[i] = RDVolumeWeight(layout, axis, (PetscInt)i) * RDWeightUnit(layout, axis);
  RDCallHDF5(H5LTmake_dataset_double(datasets->file, weight_names[axis], 1, &count, x));
  PetscCall(PetscFree(x));
  RDCallHDF5(weights = H5Dopen2(datasets->file, weight_names[axis], H5P_DEFAULT));
  RDCallHDF5(scale = H5Dopen2(datasets->file, axis_names[axis], H5P_DEFAULT));
  RDCallHDF5(H5DSset_scale(scale, axis_names[axis]));
  PetscCall(RDH5WriteAttribute(scale, "spacing", H5T_NATIVE_DOUBLE, 0, &layout->spacing[axis]));
  if (layout->coordinates[axis]) PetscCall(RDH5WriteAttribute(scale, "stretched", H5T_NATIVE_INT, 0, &(int){1}));
  for (PetscInt k = 0; k < RDCountSeries(model); k++)
    if (RDSeriesIsField(model, k)) RDCallHDF5(H5DSattach_scale(datasets->series[k], scale, (unsigned)(model->dim - axis)));
  RDCallHDF5(H5DSattach_scale(weights, scale, 0));
  RDCallHDF5(H5Dclose(weights));
  RDCallHDF5(H5Dclose(scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateHistory(RDDatasets *datasets)
{
  hid_t group;

  PetscFunctionBegin;
  RDCallHDF5(group = H5Gcreate2(datasets->file, "history", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  for (int i = 0; i < RD_HISTORY_COLUMNS; i++) PetscCall(Name(group, history_columns[i].name, datasets->history[i]));
  RDCallHDF5(H5DSset_scale(datasets->history[0], history_columns[0].name));
  for (int i = 1; i < RD_HISTORY_COLUMNS; i++) RDCallHDF5(H5DSattach_scale(datasets->history[i], datasets->history[0], 0));
  RDCallHDF5(H5Gclose(group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateEventHistory(RDDatasets *datasets, RDModel model)
{
  const char **names;
  hid_t        group;

  PetscFunctionBegin;
  RDCallHDF5(group = H5Gcreate2(datasets->file, "history/events", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  PetscCall(Name(group, "time", datasets->event_times));
  PetscCall(Name(group, "index", datasets->event_indices));
  RDCallHDF5(H5DSset_scale(datasets->event_times, "time"));
  RDCallHDF5(H5DSattach_scale(datasets->event_indices, datasets->event_times, 0));
  PetscCall(PetscMalloc1(model->num_events, &names));
  for (PetscInt e = 0; e < model->num_events; e++) names[e] = model->events[e].name;
  PetscCall(RDH5WriteTexts(group, "names", (hsize_t)model->num_events, names));
  PetscCall(PetscFree(names));
  RDCallHDF5(H5Gclose(group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* "a=1,b=0.5", with the digits that give the same numbers back; the caller frees it */
static PetscErrorCode ListParameters(RDModel model, char *list[])
{
  size_t size = 1, at = 0;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < model->num_parameters; p++) size += strlen(model->parameter_names[p]) + 32;
  PetscCall(PetscCalloc1(size, list));
  for (PetscInt p = 0; p < model->num_parameters; p++) {
    char number[32];

    (void)snprintf(number, sizeof(number), "%.15g", model->parameters[p]);
    if (strtod(number, NULL) != model->parameters[p]) (void)snprintf(number, sizeof(number), "%.17g", model->parameters[p]);
    at += (size_t)snprintf(*list + at, size - at, "%s%s=%s", p ? "," : "", model->parameter_names[p], number);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In version 1 the series are the species alone, and all have one shape */
static PetscErrorCode DescribeModel(hid_t file, RDModel model)
{
  const int    version = model->num_outputs || RDCountLumped(model) ? 2 : 1;
  const char **names;
  char        *parameters;

  PetscFunctionBegin;
  PetscCall(RDH5WriteText(file, "format", "itsfo"));
  PetscCall(RDH5WriteAttribute(file, "format_version", H5T_NATIVE_INT, 0, &version));
  PetscCall(RDH5WriteText(file, "model_name", model->name));
  PetscCall(RDH5WriteText(file, "model_description", model->description));
  PetscCall(RDH5WriteText(file, "model", model->text));
  PetscCall(ListParameters(model, &parameters));
  PetscCall(RDH5WriteText(file, "parameters", parameters));
  PetscCall(PetscFree(parameters));
  PetscCall(PetscMalloc1(RDCountSeries(model), &names));
  for (PetscInt k = 0; k < RDCountSeries(model); k++) names[k] = RDSeriesName(model, k);
  PetscCall(RDH5WriteTexts(file, "species", (hsize_t)model->num_species, names));
  if (model->num_outputs) PetscCall(RDH5WriteTexts(file, "outputs", (hsize_t)model->num_outputs, names + model->num_species));
  PetscCall(PetscFree(names));
  PetscCall(RDStoreTables(file, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To track the order of its attributes, an object needs the newer kind of header */
PetscErrorCode RDFormatChooseHeaders(RDModel model, hid_t creation_list)
{
  PetscFunctionBegin;
  if (model->num_species > MOST_FOR_OLD_HEADERS) RDCallHDF5(H5Pset_attr_creation_order(creation_list, H5P_CRT_ORDER_TRACKED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  HDF5 1.10's index of chunks only ever gains entries; the older B-tree moves them, under the feet of a reader. Each change of the bounds flushes all
  open datasets, so those that grow are made together.
*/
static PetscErrorCode CreateGrowing(RDDatasets *datasets, RDModel model, const RDLayout *layout, const PetscInt tile[3], RDEncoding encoding)
{
  const hid_t file = datasets->file, type = encoding.single_precision ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;

  PetscFunctionBegin;
  RDCallHDF5(H5Fset_libver_bounds(file, H5F_LIBVER_V110, H5F_LIBVER_V110));
  /* These come first, side by side and `time` before all: the journal then lengthens them in one write, or else `time` last */
  PetscCall(CreateColumn(file, H5T_NATIVE_DOUBLE, &datasets->time));
  for (PetscInt k = 0; k < RDCountSeries(model); k++) {
    const PetscInt dim = RDSeriesIsField(model, k) ? model->dim : 0;

    PetscCall(CreateSeries(file, type, dim, layout->points, tile, dim ? 1 : COLUMN_CHUNK, encoding.compression, &datasets->series[k]));
  }
  for (int i = 0; i < RD_HISTORY_COLUMNS; i++) PetscCall(CreateColumn(file, TypeOf(&history_columns[i]), &datasets->history[i]));
  if (model->num_events) PetscCall(CreateColumn(file, H5T_NATIVE_DOUBLE, &datasets->event_times));
  if (model->num_events) PetscCall(CreateColumn(file, H5T_NATIVE_INT64, &datasets->event_indices));
  PetscCall(CreateSeries(file, H5T_NATIVE_DOUBLE, model->dim, layout->points, tile, 1, 0, &datasets->states));
  RDCallHDF5(H5Fset_libver_bounds(file, H5F_LIBVER_EARLIEST, H5F_LIBVER_V110));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatCreateSample(hid_t file, const char name[], hid_t *series)
{
  PetscFunctionBegin;
  RDCallHDF5(H5Fset_libver_bounds(file, H5F_LIBVER_V110, H5F_LIBVER_V110));
  PetscCall(CreateSeries(file, H5T_NATIVE_DOUBLE, 0, NULL, NULL, 1, 0, series));
  RDCallHDF5(H5Fset_libver_bounds(file, H5F_LIBVER_EARLIEST, H5F_LIBVER_V110));
  PetscCall(Name(file, name, *series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatCreate(RDDatasets *datasets, RDModel model, const RDLayout *layout, const PetscInt tile[3], RDEncoding encoding)
{
  const hid_t file = datasets->file;
  hid_t       list;

  PetscFunctionBegin;
  PetscCall(CreateGrowing(datasets, model, layout, tile, encoding));
  PetscCall(CreateHistory(datasets));
  if (model->num_events) PetscCall(CreateEventHistory(datasets, model));
  RDCallHDF5(list = H5Pcreate(H5P_GROUP_CREATE));
  PetscCall(RDFormatChooseHeaders(model, list));
  RDCallHDF5(datasets->checkpoint = H5Gcreate2(file, "checkpoint", H5P_DEFAULT, list, H5P_DEFAULT));
  RDCallHDF5(H5Pclose(list));
  PetscCall(Name(datasets->checkpoint, "states", datasets->states));
  PetscCall(RDH5SetLength(datasets->states, RDCheckpointIndex(model, 2, 0, 0)));

  PetscCall(Name(file, "time", datasets->time));
  RDCallHDF5(H5DSset_scale(datasets->time, "time"));
  for (PetscInt k = 0; k < RDCountSeries(model); k++) {
    PetscCall(Name(file, RDSeriesName(model, k), datasets->series[k]));
    RDCallHDF5(H5DSattach_scale(datasets->series[k], datasets->time, 0));
    /* VecLoad() takes the first axis for the frames only with this */
    if (RDSeriesIsField(model, k)) PetscCall(RDH5WriteAttribute(datasets->series[k], "timestepping", H5T_NATIVE_INT, 0, &(int){1}));
  }
  for (PetscInt axis = 0; axis < model->dim; axis++) PetscCall(CreateAxis(datasets, model, layout, axis));
  if (model->dim) PetscCall(RDH5WriteAttribute(file, "space_order", H5T_NATIVE_INT, 0, &(int){(int)layout->order}));
  if (model->geometry != RD_CARTESIAN) PetscCall(RDH5WriteText(file, "geometry", RDGeometryNames[model->geometry]));
  PetscCall(DescribeModel(file, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenObject(hid_t group, const char name[], hid_t *object)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  RDCallHDF5(H5Fget_name(group, path, sizeof(path)));
  *object = H5Oopen(group, name, H5P_DEFAULT);
  PetscCheck(*object >= 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s is damaged: it lacks '%s'", path, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatOpen(RDDatasets *datasets, RDModel model)
{
  hid_t history;

  PetscFunctionBegin;
  PetscCall(OpenObject(datasets->file, "time", &datasets->time));
  for (PetscInt k = 0; k < RDCountSeries(model); k++) PetscCall(OpenObject(datasets->file, RDSeriesName(model, k), &datasets->series[k]));
  PetscCall(OpenObject(datasets->file, "checkpoint", &datasets->checkpoint));
  PetscCall(OpenObject(datasets->checkpoint, "states", &datasets->states));
  PetscCall(OpenObject(datasets->file, "history", &history));
  for (int i = 0; i < RD_HISTORY_COLUMNS; i++) PetscCall(OpenObject(history, history_columns[i].name, &datasets->history[i]));
  if (model->num_events) PetscCall(OpenObject(history, "events/time", &datasets->event_times));
  if (model->num_events) PetscCall(OpenObject(history, "events/index", &datasets->event_indices));
  RDCallHDF5(H5Oclose(history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatAppendSteps(const RDDatasets *datasets, size_t count, const RDStep steps[])
{
  PetscFunctionBegin;
  for (int i = 0; count && i < RD_HISTORY_COLUMNS; i++) {
    const Member *column = &history_columns[i];

    PetscCall(RDH5Append(datasets->history[i], TypeOf(column), count, RD_HISTORY_COLUMNS, (const char *)steps + column->offset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatAppendFirings(const RDDatasets *datasets, size_t count, const RDFiring firings[])
{
  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDH5Append(datasets->event_times, H5T_NATIVE_DOUBLE, count, 2, &firings->time));
  PetscCall(RDH5Append(datasets->event_indices, H5T_NATIVE_INT64, count, 2, &firings->index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteReport(hid_t file, hsize_t num_species, int ranks, const RDReport *report)
{
  PetscReal atol = 0;

  PetscFunctionBegin;
  for (hsize_t s = 0; s < num_species; s++) atol = PetscMax(atol, report->atol[s]);
  if (H5Aexists(file, "command_line") <= 0) PetscCall(RDH5WriteText(file, "command_line", report->command_line));
  PetscCall(RDH5WriteText(file, "last_command_line", report->command_line));
  PetscCall(RDH5WriteText(file, "program", report->program));
  PetscCall(RDH5WriteText(file, "program_version", ITSFO_VERSION));
  PetscCall(RDH5WriteText(file, "options", report->options));
  PetscCall(RDH5WriteText(file, "method", report->method));
  PetscCall(RDH5WriteText(file, "linear_solver", report->linear_solver));
  PetscCall(RDH5WriteText(file, "status", report->status));
  PetscCall(RDH5WriteAttribute(file, "ranks", H5T_NATIVE_INT, 0, &ranks));
  PetscCall(RDH5WriteAttribute(file, "rtol", H5T_NATIVE_DOUBLE, 0, &report->rtol));
  PetscCall(RDH5WriteAttribute(file, "atol", H5T_NATIVE_DOUBLE, 0, &atol));
  PetscCall(RDH5WriteAttribute(file, "species_atol", H5T_NATIVE_DOUBLE, num_species, report->atol));
  PetscCall(RDH5WriteAttribute(file, "end_time", H5T_NATIVE_DOUBLE, 0, &report->end_time));
  PetscCall(RDH5WriteAttribute(file, "max_error", H5T_NATIVE_DOUBLE, num_species, report->max_error));
  PetscCall(RDH5WriteAttribute(file, "l2_error", H5T_NATIVE_DOUBLE, num_species, report->l2_error));
  PetscCall(RDH5WriteAttribute(file, "space_error", H5T_NATIVE_DOUBLE, num_species, report->space_error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A record is three numbers, each of which is stored as an attribute with an entry for each species or event */
#define RECORD_MEMBERS 3
static const char *const of_species[RECORD_MEMBERS] = {"remembered_size", "largest_size", "is_signed"};
static const char *const of_events[RECORD_MEMBERS]  = {"event_holds", "event_count", "event_time"};
_Static_assert(sizeof(RDRecord) == RECORD_MEMBERS * sizeof(PetscReal) && sizeof(RDEventRecord) == sizeof(RDRecord), "a record is three numbers");

static PetscErrorCode TransferRecords(hid_t group, PetscBool write, const char *const names[RECORD_MEMBERS], PetscInt count, void *records)
{
  PetscReal *column;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &column));
  for (int i = 0; i < RECORD_MEMBERS && count; i++) {
    if (!write) PetscCall(RDH5ReadAttribute(group, names[i], H5T_NATIVE_DOUBLE, (hsize_t)count, column));
    for (PetscInt k = 0; k < count; k++) {
      PetscReal *member = (PetscReal *)records + RECORD_MEMBERS * k + i;

      if (write) column[k] = *member;
      else *member = column[k];
      PetscCheck(write || ((*member >= 0 || names == of_events) && isfinite(*member)), PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
                 "The checkpoint is damaged");
    }
    if (write) PetscCall(RDH5WriteAttribute(group, names[i], H5T_NATIVE_DOUBLE, (hsize_t)count, column));
  }
  PetscCall(PetscFree(column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatWriteAttributes(const RDDatasets *datasets, RDModel model, int ranks, int slot, const RDCheckpoint *checkpoint,
                                       const RDReport *report)
{
  const int num_vectors = checkpoint->state[1] ? 3 : 1;

  PetscFunctionBegin;
  PetscCall(WriteReport(datasets->file, (hsize_t)model->num_species, ranks, report));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(statistics); i++)
    PetscCall(RDH5WriteAttribute(datasets->file, statistics[i].name, TypeOf(&statistics[i]), 0,
                                 (const char *)&checkpoint->statistics + statistics[i].offset));
  PetscCall(RDH5WriteAttribute(datasets->checkpoint, "slot", H5T_NATIVE_INT, 0, &slot));
  PetscCall(RDH5WriteAttribute(datasets->checkpoint, "vectors", H5T_NATIVE_INT, 0, &num_vectors));
  PetscCall(RDH5WriteAttribute(datasets->checkpoint, "time", H5T_NATIVE_DOUBLE, 0, &checkpoint->time));
  PetscCall(RDH5WriteAttribute(datasets->checkpoint, "step_size", H5T_NATIVE_DOUBLE, 0, &checkpoint->step_size));
  PetscCall(TransferRecords(datasets->checkpoint, PETSC_TRUE, of_species, model->num_species, checkpoint->records));
  PetscCall(TransferRecords(datasets->checkpoint, PETSC_TRUE, of_events, model->num_events, checkpoint->events));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatReadCheckpoint(hid_t file, RDModel model, int *slot, int *num_vectors, RDCheckpoint *checkpoint)
{
  hid_t group;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(statistics); i++)
    PetscCall(RDH5ReadAttribute(file, statistics[i].name, TypeOf(&statistics[i]), 0, (char *)&checkpoint->statistics + statistics[i].offset));
  PetscCall(OpenObject(file, "checkpoint", &group));
  PetscCall(RDH5ReadAttribute(group, "slot", H5T_NATIVE_INT, 0, slot));
  PetscCall(RDH5ReadAttribute(group, "vectors", H5T_NATIVE_INT, 0, num_vectors));
  PetscCall(RDH5ReadAttribute(group, "time", H5T_NATIVE_DOUBLE, 0, &checkpoint->time));
  PetscCall(RDH5ReadAttribute(group, "step_size", H5T_NATIVE_DOUBLE, 0, &checkpoint->step_size));
  checkpoint->has_records = (PetscBool)(H5Aexists(group, of_species[0]) > 0);
  if (checkpoint->has_records) PetscCall(TransferRecords(group, PETSC_FALSE, of_species, model->num_species, checkpoint->records));
  PetscCall(TransferRecords(group, PETSC_FALSE, of_events, model->num_events, checkpoint->events));
  RDCallHDF5(H5Oclose(group));
  PetscCheck((*slot == 0 || *slot == 1) && (*num_vectors == 1 || *num_vectors == 3) && isfinite(checkpoint->time) && checkpoint->step_size > 0,
             PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint is damaged");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatCheck(hid_t file, const char path[])
{
  PetscBool ours = PETSC_FALSE;
  int       version;
  char     *format;

  PetscFunctionBegin;
  if (H5Aexists(file, "format") > 0 && H5Aexists(file, "format_version") > 0) {
    PetscCall(RDH5ReadText(file, "format", &format));
    PetscCall(PetscStrcmp(format, "itsfo", &ours));
    PetscCall(PetscFree(format));
  }
  PetscCheck(ours, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s is not an output file of itsfo", path);
  PetscCall(RDH5ReadAttribute(file, "format_version", H5T_NATIVE_INT, 0, &version));
  PetscCheck(version >= 1 && version <= RD_FORMAT_VERSION, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "%s has format version %d, and itsfo %s reads versions up to %d", path, version, ITSFO_VERSION, RD_FORMAT_VERSION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The grid and the tiles, as the checkpoint has them, and the encoding of the first species */
static PetscErrorCode ReadStorage(hid_t file, RDContents *contents)
{
  hsize_t  shape[H5S_MAX_RANK], chunk[H5S_MAX_RANK];
  unsigned flags, level = 0;
  size_t   one = 1;
  hid_t    dataset, list, type;
  int      rank;

  PetscFunctionBegin;
  PetscCall(OpenObject(file, "checkpoint/states", &dataset));
  PetscCall(RDH5GetShape(dataset, &rank, shape));
  RDCallHDF5(list = H5Dget_create_plist(dataset));
  PetscCheck(rank >= 1 && rank <= 4 && H5Pget_chunk(list, rank, chunk) == rank, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint is damaged");
  contents->dim = rank - 1;
  for (int axis = 0; axis < 3; axis++) {
    contents->points[axis] = axis < rank - 1 ? (PetscInt)shape[rank - 1 - axis] : 1;
    contents->tile[axis]   = axis < rank - 1 ? (PetscInt)chunk[rank - 1 - axis] : 1;
  }
  RDCallHDF5(H5Pclose(list));
  RDCallHDF5(H5Oclose(dataset));
  PetscCall(OpenObject(file, contents->species[0], &dataset));
  RDCallHDF5(list = H5Dget_create_plist(dataset));
  (void)H5Pget_filter_by_id2(list, H5Z_FILTER_DEFLATE, &flags, &one, &level, 0, NULL, NULL); /* fails if there is none */
  RDCallHDF5(type = H5Dget_type(dataset));
  contents->encoding = (RDEncoding){(PetscBool)(H5Tget_size(type) == sizeof(float)), (PetscInt)level};
  RDCallHDF5(H5Tclose(type));
  RDCallHDF5(H5Pclose(list));
  RDCallHDF5(H5Oclose(dataset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatReadContents(hid_t file, RDContents *contents)
{
  hsize_t shape[H5S_MAX_RANK];
  hid_t   dataset;
  int     rank;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(contents, sizeof(*contents)));
  PetscCall(RDH5ReadTexts(file, "species", &contents->species));
  while (contents->species[contents->num_species]) contents->num_species++;
  PetscCall(ReadStorage(file, contents));
  PetscCall(OpenObject(file, "time", &dataset));
  PetscCall(RDH5GetShape(dataset, &rank, shape));
  RDCallHDF5(H5Oclose(dataset));
  contents->frames = shape[0];
  contents->order  = 2; /* of the files that do not say */
  if (H5Aexists(file, "space_order") > 0) PetscCall(RDH5ReadAttribute(file, "space_order", H5T_NATIVE_INT, 0, &contents->order));
  for (PetscInt axis = 0; axis < contents->dim && axis < 3; axis++) {
    PetscCall(OpenObject(file, axis_names[axis], &dataset));
    PetscCall(RDH5ReadEntries(dataset, 0, 1, &contents->lower[axis]));
    PetscCall(RDH5ReadAttribute(dataset, "spacing", H5T_NATIVE_DOUBLE, 0, &contents->spacing[axis]));
    if (H5Aexists(dataset, "stretched") > 0) contents->is_stretched = PETSC_TRUE;
    RDCallHDF5(H5Oclose(dataset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define CheckFit(condition, format, ...)                                                                                                             \
  PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s does not fit this run: " format, path, __VA_ARGS__)

static PetscErrorCode CheckSameEquations(hid_t file, const char path[], RDModel model)
{
  char       *stored, *parameters;
  const char *table;
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(RDH5ReadText(file, model->text ? "model" : "model_name", &stored));
  PetscCall(PetscStrcmp(stored, model->text ? model->text : model->name, &same));
  PetscCall(PetscFree(stored));
  CheckFit(same, "its model is not %s as it stands now. Without -model, a restart takes the model from the file", model->name);
  PetscCall(RDH5ReadText(file, "parameters", &stored));
  PetscCall(ListParameters(model, &parameters));
  CheckFit(!strcmp(stored, parameters), "its parameters are %s, not %s", stored, parameters);
  PetscCall(PetscFree(parameters));
  PetscCall(PetscFree(stored));
  PetscCall(RDFindChangedTable(file, model, &table));
  CheckFit(!table, "its table '%s' is not as it stands now. Without -model, a restart takes the tables from the file", table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFormatCheckFit(hid_t file, const char path[], const RDContents *contents, RDModel model, const RDLayout *layout, RDEncoding encoding)
{
  PetscFunctionBegin;
  CheckFit(contents->num_species == model->num_species, "it has %" PetscInt_FMT " species, not %" PetscInt_FMT, contents->num_species,
           model->num_species);
  for (PetscInt s = 0; s < model->num_species; s++)
    CheckFit(!strcmp(contents->species[s], model->species[s].name), "it has the species %s, not %s", contents->species[s], model->species[s].name);
  CheckFit(contents->dim == model->dim, "its grid has %" PetscInt_FMT " axes, not %" PetscInt_FMT, contents->dim, model->dim);
  for (PetscInt axis = 0; axis < model->dim && axis < 3; axis++) {
    CheckFit(contents->points[axis] == layout->points[axis], "its grid has %" PetscInt_FMT " points along %s, not %" PetscInt_FMT,
             contents->points[axis], axis_names[axis], layout->points[axis]);
    CheckFit(PetscIsCloseAtTol(contents->lower[axis], layout->lower[axis], 1e-12, 0) &&
                 PetscIsCloseAtTol(contents->spacing[axis], layout->spacing[axis], 1e-12, 0),
             "its grid covers another interval of %s", axis_names[axis]);
  }
  PetscCall(CheckSameEquations(file, path, model));
  CheckFit(contents->order == layout->order, "its order in space is %d, not %" PetscInt_FMT, contents->order, layout->order);
  CheckFit(contents->encoding.single_precision == encoding.single_precision && contents->encoding.compression == encoding.compression,
           "its frames have -output_precision %s -output_compression %" PetscInt_FMT, contents->encoding.single_precision ? "single" : "double",
           contents->encoding.compression);
  PetscFunctionReturn(PETSC_SUCCESS);
}
