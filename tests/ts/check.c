#include "check.h"

static PetscInt failures = 0;
static char     caught[1024];

void ExpectWithin(PetscReal value, PetscReal low, PetscReal high, const char claim[], ...)
{
  const PetscBool holds = (PetscBool)(value >= low && value <= high);
  va_list         arguments;

  failures += !holds;
  if (PetscGlobalRank > 0 && holds) return;
  va_start(arguments, claim);
  printf("  %s ", holds ? "ok    " : "FAILED");
  vprintf(claim, arguments);
  printf(": %.6g in [%g, %g]\n", (double)value, (double)low, (double)high);
  va_end(arguments);
}

static PetscErrorCode Catch(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                            PetscErrorCode code, PetscErrorType type, const char *message, PETSC_UNUSED void *ctx)
{
  if (type == PETSC_ERROR_INITIAL) snprintf(caught, sizeof(caught), "%s", message);
  return code;
}

PetscErrorCode CatchErrors(void)
{
  caught[0] = 0;
  return PetscPushErrorHandler(Catch, NULL);
}

PetscErrorCode CheckCaught(PetscErrorCode error, PetscErrorCode code, const char words[])
{
  ExpectEqual(error, code, "the code of the error '%s'", caught);
  ExpectEqual(strstr(caught, words) != NULL, 1, "its message holds '%s'", words);
  return PetscPopErrorHandler();
}

int RunTests(int argc, char **argv, const Test tests[], size_t count)
{
  char      only[64] = "";
  PetscInt  ran      = 0;
  PetscBool has_only;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TSITSFOInitializePackage());
  PetscCall(PetscOptionsSetValue(NULL, "-options_suppress_deprecated_warnings", NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), &has_only));
  for (size_t k = 0; k < count; k++) {
    if (has_only && strcmp(only, tests[k].name) != 0) continue;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", tests[k].name));
    PetscCall(tests[k].run());
    ran++;
  }
  if (ran == 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "There is no test '%s'\n", only));
  PetscCall(PetscFinalize());
  return failures > 0 || ran == 0;
}

PetscErrorCode SetOptions(const char options[], PetscBool set)
{
  char **words;
  int    count;

  PetscFunctionBeginUser;
  if (set) PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(PetscStrToArray(options, ' ', &count, &words));
  for (int i = 0; i < count && !set; i++) {
    PetscBool key;

    PetscCall(PetscOptionsValidKey(words[i], &key));
    if (key) PetscCall(PetscOptionsClearValue(NULL, words[i]));
    /* A newer PETSc has renamed it */
    if (!strcmp(words[i], "-ts_dt")) PetscCall(PetscOptionsClearValue(NULL, TS_STEP_OPTION));
  }
  PetscCall(PetscStrToArrayDestroy(count, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal LargerOrNaN(PetscReal x, PetscReal y)
{
  return PetscIsNanReal(x) || x > y ? x : y;
}

PetscReal Error(const Problem *problem, PetscReal t, const PetscReal y[], PetscBool relative)
{
  PetscReal right[MAX_SIZE], largest = 0;

  memcpy(right, problem->reference, sizeof(right));
  if (problem->exact) problem->exact(problem->p, t, right);
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal error = PetscAbsReal(y[i] - right[i]) / (relative ? PetscAbsReal(right[i]) : 1);

    largest = LargerOrNaN(largest, error);
  }
  return largest;
}
