/* The programs' own options. */
#include <errno.h>
#include <strings.h>
#include <unistd.h>
#include "model/spelling.h"
#include "model/tables/table.h"
#include "run/console.h"
#include "run/options.h"
#include "solver_options.h"

#define MAX_LOG_TIMES 1000000

#define CheckInput(condition, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, __VA_ARGS__)

typedef struct {
  const char *name, *fallback, *help;
} Description;

/* Those that take a value */
static const Description ours[] = {
    {"-model", "", "A shipped model or a model file; 'list' shows the shipped ones"},
    {"-param", "", "New values of the model's parameters, as in a=1,b=-2e4"},
    {"-space_order", "", "Of the differences in space: 2, 4, ... 16; by default the model's"},
    {"-space_advection", "", "The differences for velocities and fluxes: weno5 (the default), upwind, upwind5 or central"},
    {"-accuracy", "", "Choose order, grid and tolerances for this error, relative to each species' size"},
    {"-atol_share", "", "Each species' absolute tolerance as a part of its present size"},
    {"-output", "", "The HDF5 file, or 'none'; by default the program's name with .h5"},
    {"-output_interval", "", "A frame at each multiple of this time from the start"},
    {"-output_times", "", "Frames at these times, as in 1,2,5 or log:FIRST:LAST:COUNT"},
    {"-output_precision", "double", "Of the frames: double or single"},
    {"-output_compression", "0", "Of the frames: zlib's level, from 0 (none) to 9"},
    {"-restart", "", "Continue the run in this file; 'auto' continues the output file if it exists"},
    {"-checkpoint_interval", "10:00", "Wall-clock time between checkpoints, as seconds or [[D-]H:]M:S"},
    {"-max_walltime", "", "Checkpoint and stop before this much wall-clock time has passed"},
    {"-progress_interval", "10", "Wall-clock time between lines of progress in a log"},
};

static const char *const flags[] = {"-output_overwrite", "-space_error", "-quiet", "-help", "-version", "-itsfo_control_interpolant"};

/* Those of PETSc and the integrator that the programs' users need most. PETSc ignores one whose value is missing. */
static const char *const common[] = {"-itsfo_C",      "-ts_type",       "-ts_rtol",   "-ts_atol",   "-ts_dt",     "-ts_max_time",
                                     "-ts_max_steps", "-ts_adapt_type", "-da_grid_x", "-da_grid_y", "-da_grid_z", "-da_refine"};

/* The value of an option; else its default from the table; else NULL */
static PetscErrorCode GetText(const char name[], const char *text[])
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, text, &given));
  CheckInput(!given || (*text && **text), "%s needs a value", name);
  if (given) PetscFunctionReturn(PETSC_SUCCESS);
  *text = NULL;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ours); i++)
    if (!strcmp(ours[i].name, name) && ours[i].fallback[0]) *text = ours[i].fallback;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads a finite number and moves past it */
static PetscBool ScanNumber(const char *cursor[], PetscReal *value)
{
  const char *digits = *cursor + strspn(*cursor, " ");
  const int   sign   = *digits == '-' ? -1 : 1;

  if (*digits == '-' || *digits == '+') digits++;
  *value  = 0;
  *cursor = RDTextScanNumber(digits, value);
  *value *= sign;
  return (PetscBool)(*cursor != digits && isfinite(*value));
}

/* Moves past a separator, if it is there */
static PetscBool Skip(const char *cursor[], char separator)
{
  if (**cursor != separator) return PETSC_FALSE;
  ++*cursor;
  return PETSC_TRUE;
}

/* Seconds, or a time as Slurm prints it: [[D-]H:]M:S */
static PetscErrorCode GetDuration(const char name[], PetscReal *seconds)
{
  const char *text, *cursor;
  PetscReal   days = 0, part;
  PetscBool   valid, has_days;
  int         parts = 0;

  PetscFunctionBegin;
  PetscCall(GetText(name, &text));
  *seconds = text ? 0 : PETSC_MAX_REAL;
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  cursor   = text;
  has_days = (PetscBool)(ScanNumber(&cursor, &days) && Skip(&cursor, '-'));
  if (!has_days) cursor = text;
  do {
    valid    = (PetscBool)(ScanNumber(&cursor, &part) && part >= 0);
    *seconds = 60 * *seconds + part;
  } while (valid && ++parts < 3 && Skip(&cursor, ':'));
  CheckInput(valid && !*cursor && (!has_days || (parts == 3 && days >= 0)), "%s takes seconds or [[D-]H:]M:S, not '%s'", name, text);
  if (has_days) *seconds += 86400 * days;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseLogRange(const char text[], RunOptions *options)
{
  const char *cursor = text + strlen("log:");
  PetscReal   first = 0, last = 0, count = 0;

  PetscFunctionBegin;
  CheckInput(ScanNumber(&cursor, &first) && Skip(&cursor, ':') && ScanNumber(&cursor, &last) && Skip(&cursor, ':') && ScanNumber(&cursor, &count) &&
                 !*cursor && 0 < first && first < last && count >= 2 && count <= MAX_LOG_TIMES && count == floor(count),
             "-output_times log:FIRST:LAST:COUNT needs 0 < FIRST < LAST and a COUNT from 2 to %d, not '%s'", MAX_LOG_TIMES, text);
  options->num_output_times = (PetscInt)count;
  PetscCall(PetscMalloc1(options->num_output_times, &options->output_times));
  for (PetscInt i = 1; i < options->num_output_times; i++)
    options->output_times[i] = pow(10, log10(first) + (log10(last) - log10(first)) * (PetscReal)i / (count - 1));
  options->output_times[0]                             = first;
  options->output_times[options->num_output_times - 1] = last;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseList(const char text[], RunOptions *options)
{
  const char *cursor = text;
  PetscBool   valid;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(strlen(text) + 1, &options->output_times));
  do valid = ScanNumber(&cursor, &options->output_times[options->num_output_times++]);
  while (valid && Skip(&cursor, ','));
  CheckInput(valid && !*cursor, "-output_times takes a list such as 1,2,5 or a range log:FIRST:LAST:COUNT, not '%s'", text);
  PetscCall(PetscSortReal(options->num_output_times, options->output_times));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFrameOptions(RunOptions *options)
{
  const char *text, *cursor;

  PetscFunctionBegin;
  PetscCall(GetText("-output_interval", &text));
  cursor = text;
  CheckInput(!text || (ScanNumber(&cursor, &options->output_interval) && !*cursor && options->output_interval > 0),
             "-output_interval takes a positive number, not '%s'", text);
  PetscCall(GetText("-output_times", &text));
  if (text) PetscCall(strncmp(text, "log:", 4) ? ParseList(text, options) : ParseLogRange(text, options));
  PetscCall(GetText("-output_precision", &text));
  options->encoding.single_precision = (PetscBool)!strcmp(text, "single");
  CheckInput(options->encoding.single_precision || !strcmp(text, "double"), "-output_precision takes double or single, not '%s'", text);
  PetscCall(GetText("-output_compression", &text));
  CheckInput(text[0] >= '0' && text[0] <= '9' && !text[1], "-output_compression takes a level from 0 to 9, not '%s'", text);
  options->encoding.compression = text[0] - '0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAccuracyOptions(RunOptions *options)
{
  const char *text, *cursor;

  PetscFunctionBegin;
  PetscCall(GetText("-space_order", &text));
  options->has_order = (PetscBool) !!text;
  PetscCall(GetText("-atol_share", &text));
  cursor = text;
  CheckInput(!text || (ScanNumber(&cursor, &options->atol_share) && !*cursor && options->atol_share > 0 && options->atol_share <= 0.1),
             "-atol_share takes a positive number of at most 0.1, not '%s'", text);
  PetscCall(GetText("-accuracy", &text));
  cursor = text;
  CheckInput(!text || (ScanNumber(&cursor, &options->accuracy) && !*cursor && options->accuracy >= 1e-12 && options->accuracy <= 0.1),
             "-accuracy takes a relative error from 1e-12 to 0.1, not '%s'", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Which file the run writes, and whether it continues it */
static PetscErrorCode ChooseFile(RunOptions *options, const char program[])
{
  const char *output, *restart;
  int         exists;

  PetscFunctionBegin;
  PetscCall(GetText("-output", &output));
  PetscCall(GetText("-restart", &restart));
  options->restart = (PetscBool)(restart && strcmp(restart, "auto") != 0);
  CheckInput(!options->restart || !output || !strcmp(output, restart), "-restart %s continues in that file, so it cannot go with -output %s", restart,
             output);
  if (options->restart) output = restart;
  if (output && !strcmp(output, "none")) {
    CheckInput(!restart, "-restart needs a file, not 'none'");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  CheckInput(snprintf(options->output, sizeof(options->output), "%s%s", output ? output : program, output ? "" : ".h5") <
                 (int)sizeof(options->output),
             "The name of the output file is too long");
  if (!restart || options->restart) PetscFunctionReturn(PETSC_SUCCESS);
  exists = !access(options->output, F_OK) || errno != ENOENT;
  PetscCallMPI(MPI_Bcast(&exists, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  options->restart = (PetscBool)exists;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the flags, and shows the rest to -help */
static PetscErrorCode Declare(RunOptions *options)
{
  char ignored[2];

  PetscFunctionBegin;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of the run", NULL);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ours); i++)
    PetscCall(PetscOptionsString(ours[i].name, ours[i].help, NULL, ours[i].fallback, ignored, sizeof(ignored), NULL));
  PetscCall(
      PetscOptionsBool("-output_overwrite", "Replace an existing output file, and keep no backup", NULL, PETSC_FALSE, &options->overwrite, NULL));
  PetscCall(PetscOptionsBool("-space_error", "Estimate the error in space at the end", NULL, PETSC_FALSE, &options->space_error, NULL));
  PetscCall(PetscOptionsBool("-quiet", "Report no progress", NULL, PETSC_FALSE, &options->quiet, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCommonValues(const RunOptions *options)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < options->num_given; i++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(common); k++)
      CheckInput(options->given[i].value || strcasecmp(options->given[i].name, common[k]) != 0, "%s needs a value", common[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RenameOption(const char from[], const char to[])
{
  char      value[256] = "";
  PetscBool given;

  PetscFunctionBegin;
  if (!strcmp(from, to)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(NULL, NULL, from, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetString(NULL, NULL, from, value, sizeof(value), NULL));
  PetscCall(PetscOptionsClearValue(NULL, from));
  PetscCall(PetscOptionsSetValue(NULL, to, value[0] ? value : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A restart keeps its grid, so it can only serve the accuracy for which that was chosen */
static PetscErrorCode CheckSameAccuracy(RunOptions *options, const char stored[])
{
  const char *line = strstr(stored, "-accuracy "), *cursor = line ? line + strlen("-accuracy ") : "";
  PetscReal   earlier = 0;

  PetscFunctionBegin;
  PetscCall(ReadAccuracyOptions(options));
  (void)ScanNumber(&cursor, &earlier);
  CheckInput(!options->accuracy || options->accuracy == earlier,
             "The grid of %s was not chosen for -accuracy %g. Start a new run, or estimate its error with -space_error", options->output,
             options->accuracy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunOptionsRead(RunOptions *options, const char program[], int argc, char **argv)
{
  char *stored;

  PetscFunctionBegin;
  /* Both names of the step serve with every PETSc, and files keep the older one */
  PetscCall(RenameOption("-ts_time_step", "-ts_dt"));
  /* Kept under this former name, an end would override the -ts_max_time of a restart */
  PetscCall(RenameOption("-ts_final_time", "-ts_max_time"));
  PetscCall(RunSettingsNoteGiven(options, argc, argv));
  PetscCall(CheckCommonValues(options));
  PetscCall(ChooseFile(options, program));
  if (options->restart) {
    PetscCall(RDReadSettings(PETSC_COMM_WORLD, options->output, &options->model_text, &options->tables, &stored));
    PetscCall(CheckSameAccuracy(options, stored));
    PetscCall(RunSettingsRestore(options, stored));
    PetscCall(PetscFree(stored));
  }
  PetscCall(RunSettingsList(options));
  PetscCall(RenameOption("-ts_dt", TS_STEP_OPTION));
  PetscCall(Declare(options));
  PetscCall(GetText("-model", &options->model));
  PetscCall(GetText("-param", &options->param));
  PetscCall(ReadFrameOptions(options));
  PetscCall(ReadAccuracyOptions(options));
  PetscCall(GetDuration("-checkpoint_interval", &options->checkpoint_interval));
  PetscCall(GetDuration("-max_walltime", &options->max_walltime));
  PetscCall(GetDuration("-progress_interval", &options->progress_interval));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunOptionsDestroy(RunOptions *options)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < options->num_given; i++) {
    PetscCall(PetscFree(options->given[i].name));
    PetscCall(PetscFree(options->given[i].value));
  }
  PetscCall(PetscFree(options->given));
  PetscCall(PetscFree(options->output_times));
  PetscCall(PetscFree(options->model_text));
  PetscCall(RDTablesDestroy(&options->tables));
  PetscCall(PetscFree(options->command_line));
  PetscCall(PetscFree(options->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option that `name` was meant to be, or NULL. PETSc reads many options only during the solve, and those must pass. */
static const char *Intended(const char name[])
{
  const char *const read_later[] = {"-itsfo_stage1_", "-itsfo_stage2_", "-snes_", "-ksp_", "-pc_", "-dm_", "-sf_", "-ts_view", NULL};
  const char *const only_ours[]  = {"-output", "-restart", "-checkpoint", "-space", "-itsfo", NULL};
  const char       *known[1 + PETSC_STATIC_ARRAY_LENGTH(ours) + PETSC_STATIC_ARRAY_LENGTH(flags) + PETSC_STATIC_ARRAY_LENGTH(common)], *nearest;
  char              too_far[RD_NAME_MAX];
  PetscInt          count = 0;

  if (OptionIsInFamilies(name, read_later) || snprintf(too_far, sizeof(too_far), "%s???", name) >= (int)sizeof(too_far)) return NULL;
  /* A candidate three letters off, which a real one must beat */
  if (!OptionIsInFamilies(name, only_ours)) known[count++] = too_far;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ours); i++) known[count++] = ours[i].name;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(flags); i++) known[count++] = flags[i];
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(common); i++) known[count++] = common[i];
  nearest = RDNearestWord(name, count, known);
  return nearest == too_far || !strcasecmp(name, nearest) ? NULL : nearest;
}

PetscErrorCode RunOptionsCheckSpelling(MPI_Comm comm)
{
  const char *intended = NULL;
  char      **names, **values, name[256] = "";
  PetscInt    count;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count && !intended; i++) {
    (void)snprintf(name, sizeof(name), "-%s", names[i]);
    intended = Intended(name);
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscCheck(!intended, comm, PETSC_ERR_USER_INPUT, "Unknown option %s; did you mean %s?", name, intended);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunOptionsWarnUnused(MPI_Comm comm, const char program[])
{
  const char *const at_finalize[] = {"log_", "malloc", "memory_view", "options_", "objects_dump", "citations", "get_total_flops",
                                     "mpi",  "nox",    "x_virtual",   NULL};
  char            **names, **values;
  PetscInt          count;
  PetscMPIInt       rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++)
    if (!OptionIsInFamilies(names[i], at_finalize) && !rank) RunPrintError("%s: warning: the option -%s had no effect", program, names[i]);
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
