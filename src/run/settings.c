/* The options as text: the command line, and the settings that a file keeps so that a restart needs no others. */
#include <ctype.h>
#include <strings.h>
#include "run/options.h"
#include "solver_options.h"

/* Options that shape the result. Only these are taken from a file, which must not be able to load code or write other files. */
static PetscBool IsSetting(const char name[])
{
  const char *const families[] = {"-ts_",
                                  "-itsfo_",
                                  "-rd_",
                                  "-snes_",
                                  "-ksp_",
                                  "-pc_",
                                  "-mg_",
                                  "-sub_",
                                  "-fieldsplit_",
                                  "-redundant_",
                                  "-mat_",
                                  "-da_",
                                  "-space_",
                                  "-accuracy",
                                  "-atol_share",
                                  "-param",
                                  "-output_interval",
                                  "-output_times",
                                  "-output_precision",
                                  "-output_compression",
                                  "-checkpoint_interval"};
  const char *const passing[]  = {"view", "monitor", "converged_", "python", "trajectory", "file", "test", "da_processors", "ts_max_steps"};
  PetscBool         setting    = PETSC_FALSE;
  char              lower[256];
  size_t            n;

  for (n = 0; name[n] && n + 1 < sizeof(lower); n++) lower[n] = (char)tolower((unsigned char)name[n]);
  lower[n] = '\0';
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(families); i++)
    if (!strncmp(lower, families[i], strlen(families[i]))) setting = PETSC_TRUE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(passing); i++)
    if (strstr(lower, passing[i])) setting = PETSC_FALSE;
  return setting;
}

static PetscErrorCode AddGiven(RunOptions *options, const char dash[], const char name[], const char value[])
{
  const size_t size = strlen(name) + 2;
  RunOption   *option;

  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(options->num_given + 1) * sizeof(RunOption), &options->given));
  option = &options->given[options->num_given++];
  PetscCall(PetscMalloc1(size, &option->name));
  (void)snprintf(option->name, size, "%s%s", dash, name);
  PetscCall(PetscStrallocpy(value, &option->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode QuoteCommandLine(int argc, char **argv, char *line[])
{
  size_t size = 1;
  char  *end;

  PetscFunctionBegin;
  for (int i = 0; i < argc; i++) size += 4 * strlen(argv[i]) + 3;
  PetscCall(PetscCalloc1(size, line));
  end = *line;
  for (int i = 0; i < argc; i++) {
    const PetscBool quote = (PetscBool)(!argv[i][0] || strpbrk(argv[i], " \t\n'\"\\$`&|;<>()*?[]{}#~!"));

    if (i) *end++ = ' ';
    if (quote) *end++ = '\'';
    for (const char *c = argv[i]; *c; c++) {
      if (*c == '\'') end = stpcpy(end, "'\\'");
      *end++ = *c;
    }
    if (quote) *end++ = '\'';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc would pass over a stray word, as in `rd2d mine.yaml`, and keep only the last -param */
static PetscErrorCode CheckArguments(int argc, char **argv)
{
  PetscBool key    = PETSC_FALSE, after_key;
  int       params = 0;

  PetscFunctionBegin;
  for (int i = 1; i < argc; i++) {
    after_key = key;
    PetscCall(PetscOptionsValidKey(argv[i], &key));
    PetscCheck(key || after_key, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "'%s' belongs to no option; -help intro lists them", argv[i]);
    if (!strcasecmp(argv[i], "-param")) params++;
  }
  PetscCheck(params < 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-param is given twice; join the lists, as in -param a=1,b=2");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSettingsNoteGiven(RunOptions *options, int argc, char **argv)
{
  PetscInt count;
  char   **names, **values;

  PetscFunctionBegin;
  PetscCall(CheckArguments(argc, argv));
  PetscCall(QuoteCommandLine(argc, argv, &options->command_line));
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) PetscCall(AddGiven(options, "-", names[i], values[i]));
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSettingsRestore(RunOptions *options, char stored[])
{
  char *rest;

  PetscFunctionBegin;
  for (char *name = strtok_r(stored, "\n", &rest); name; name = strtok_r(NULL, "\n", &rest)) {
    char     *value = strchr(name, ' ');
    PetscBool wanted;

    if (value) *value++ = '\0';
    wanted = (PetscBool)(IsSetting(name) && !(value && strstr(name, "_type") && strstr(value, "python")));
    for (PetscInt i = 0; i < options->num_given; i++)
      if (!strcasecmp(options->given[i].name, name)) wanted = PETSC_FALSE;
    if (!wanted) continue;
    PetscCall(PetscOptionsSetValue(NULL, name, value));
    PetscCall(AddGiven(options, "", name, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSettingsList(RunOptions *options)
{
  size_t size = 1;
  char  *end;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < options->num_given; i++)
    size += strlen(options->given[i].name) + (options->given[i].value ? strlen(options->given[i].value) : 0) + 2;
  PetscCall(PetscFree(options->settings));
  PetscCall(PetscCalloc1(size, &options->settings));
  end = options->settings;
  for (PetscInt i = 0; i < options->num_given; i++) {
    const RunOption *option = &options->given[i];

    if (!IsSetting(option->name)) continue;
    end = stpcpy(end, option->name);
    if (option->value) *end++ = ' ';
    for (const char *c = option->value; c && *c; c++) *end++ = *c == '\n' ? ' ' : *c;
    *end++ = '\n';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSettingsGive(RunOptions *options, const char name[], const char value[])
{
  PetscInt i = 0;

  PetscFunctionBegin;
  while (i < options->num_given && strcasecmp(options->given[i].name, name) != 0) i++;
  if (i == options->num_given) PetscCall(AddGiven(options, "", name, NULL));
  PetscCall(PetscFree(options->given[i].value));
  PetscCall(PetscStrallocpy(value, &options->given[i].value));
  PetscCall(PetscOptionsSetValue(NULL, name, value));
  PetscCall(RunSettingsList(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's multigrid needs a grid that can be halved, so on other grids the default solver takes its place */
PetscErrorCode RunSettingsCopy(const RunOptions *options, PetscOptions database)
{
  const char *const of_one_grid[] = {"-da_", "-pc_mg_", "-mg_", NULL};

  PetscFunctionBegin;
  for (const RunOption *option = options->given; option < options->given + options->num_given; option++) {
    const char     *value = option->value ? option->value : "";
    const PetscBool is_mg = (PetscBool)(strstr(option->name, "pc_type") && !strcmp(value, PCMG));

    if (!IsSetting(option->name) || is_mg || OptionIsInFamilies(option->name, of_one_grid) || !strcasecmp(value, "stepover")) continue;
    PetscCall(PetscOptionsSetValue(database, strcasecmp(option->name, "-ts_dt") ? option->name : TS_STEP_OPTION, option->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const RunOption *RunOptionsFindMentioned(const RunOptions *options, const char message[])
{
  const RunOption *found = NULL;

  for (PetscInt i = 0; i < options->num_given; i++) {
    const char *value = options->given[i].value, *at = value && value[0] ? strstr(message, value) : NULL;

    /* A short number may stand in a message by chance */
    if (!at || strspn(value, "0123456789") == strlen(value)) continue;
    if (at > message && !strchr(" \"'", at[-1])) continue;
    if (!strchr(" \"'.,\n", at[strlen(value)])) continue;
    if (found) return NULL;
    found = &options->given[i];
  }
  return found;
}
