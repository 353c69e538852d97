/* A program from start to exit status, and how its errors reach the user: one message, and no rank left waiting. */
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include "run/run.h"

#define PATIENCE 3.0 /* seconds for which a rank with an error waits for the others to stop too */

/* With PETSc's ten lines on its version, this fills a screen of 24 by 80 */
static const char usage[] = "%s solves reaction-diffusion equations; itsfo-plot draws its HDF5 output.\n"
                            "%s"
                            "  -param a=1,b=-2e4          change the model's parameters\n"
                            "  -da_grid_x N (_y, _z)      its grid, and -ts_max_time T its end\n"
                            "  -space_order 2..16         -space_error estimates; -accuracy E chooses all\n"
                            "  -ts_rtol R -ts_atol A      tolerances; or -ts_adapt_type none -ts_dt H\n"
                            "  -ts_type itsfo|gl4|bdf|... the method; -itsfo_C acc|damp|stiff|order5\n"
                            "  -output FILE.h5|none       by default %s.h5; an older file is kept\n"
                            "  -output_interval DT        a frame every DT, besides the first and the last\n"
                            "  -output_times 1,2,5        frames at these times; or log:FIRST:LAST:COUNT\n"
                            "  -restart FILE.h5|auto      continue a run; auto starts it if there is no file\n"
                            "  -max_walltime H:M:S        checkpoint and stop in time, as on SIGUSR1\n"
                            "  -help                      every option, PETSc's too; -quiet for no progress\n";

static const char model_usage[] = "  -model NAME|FILE.yaml|list a shipped model or your own\n";

typedef struct {
  char      message[2048];
  PetscBool traceback;
} Failure;

/* Errors that a user's input or machine can cause. Any other is a fault in the program, for which the traceback matters. */
static PetscBool IsOrdinary(PetscErrorCode code)
{
  const PetscErrorCode ordinary[] = {PETSC_ERR_USER_INPUT,      PETSC_ERR_USER,       PETSC_ERR_ARG_UNKNOWN_TYPE, PETSC_ERR_ARG_OUTOFRANGE,
                                     PETSC_ERR_ARG_WRONG,       PETSC_ERR_ARG_INCOMP, PETSC_ERR_FILE_OPEN,        PETSC_ERR_FILE_WRITE,
                                     PETSC_ERR_FILE_UNEXPECTED, PETSC_ERR_SUP,        PETSC_ERR_NOT_CONVERGED,    PETSC_ERR_MEM,
                                     PETSC_ERR_INT_OVERFLOW,    PETSC_ERR_FP,         PETSC_ERR_MAT_LU_ZRPVT};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ordinary); i++)
    if (code == ordinary[i]) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *ctx)
{
  Failure *failure = ctx;

  /* The allocator of PETSc 3.18 passes its caller's line for the code, and its name for the message */
  if (type == PETSC_ERROR_INITIAL && (code == PETSC_ERR_MEM || !strcmp(function, "PetscMallocAlign") || !strcmp(function, "PetscReallocAlign"))) {
    code    = PETSC_ERR_MEM;
    message = "the memory has run out. Use a coarser grid, or more nodes";
  }
  if (type == PETSC_ERROR_INITIAL) {
    (void)snprintf(failure->message, sizeof(failure->message), "%s", message ? message : function);
    failure->traceback = (PetscBool)(!IsOrdinary(code) && failure->message[0]);
  }
  if (!failure->traceback) return code;
  /* On a larger communicator PETSc would put all ranks but the first to sleep */
  return PetscTraceBackErrorHandler(PETSC_COMM_SELF, line, function, file, code, type, message, NULL);
}

static PetscErrorCode InstallErrorHandler(Failure *failure)
{
  const char *const others[] = {"-on_error_abort", "-on_error_mpiabort", "-on_error_attach_debugger", "-start_in_debugger"};
  PetscBool         given    = PETSC_FALSE;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others) && !given; i++) PetscCall(PetscOptionsHasName(NULL, NULL, others[i], &given));
  if (!given) PetscCall(PetscPushErrorHandler(KeepMessage, failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintFailure(const Run *run, PetscErrorCode code, const Failure *failure)
{
  const RunOption *culprit = code == PETSC_ERR_USER_INPUT || run->started ? NULL : RunOptionsFindMentioned(&run->options, failure->message);

  if (!failure->message[0]) return;
  RunProgressClear(run);
  if (culprit) RunPrintError("%s: %s %s: %s", run->app->name, culprit->name, culprit->value, failure->message);
  else RunPrintError("%s: %s", run->app->name, failure->message);
  if (code == PETSC_ERR_FILE_WRITE && run->started && !run->has_plain_output)
    RunPrintError("%s is whole up to its last checkpoint. Make room, and continue with -restart %s", run->options.output, run->options.output);
}

/* Returns the worst status when all ranks are here, and lets the first with a message print it. Without them it aborts the job. */
static int Conclude(MPI_Comm comm, const Run *run, PetscErrorCode code, const Failure *failure)
{
  const double deadline = MPI_Wtime() + PATIENCE;
  int          rank, arrived = 0, worst[2];
  MPI_Request  request;

  (void)MPI_Comm_rank(comm, &rank);
  worst[0] = !code ? (int)run->exit_status : code == PETSC_ERR_FILE_WRITE ? RUN_EXIT_OUTPUT : RUN_EXIT_ERROR;
  worst[1] = code && failure->message[0] ? -rank : INT_MIN;
  (void)MPI_Iallreduce(MPI_IN_PLACE, worst, 2, MPI_INT, MPI_MAX, comm, &request);
  while (!MPI_Request_get_status(request, &arrived, MPI_STATUS_IGNORE) && !arrived) {
    if (code && MPI_Wtime() > deadline) {
      PrintFailure(run, code, failure);
      (void)MPI_Abort(comm, RUN_EXIT_ERROR);
    }
    (void)PetscSleep(1e-3);
  }
  (void)MPI_Wait(&request, MPI_STATUS_IGNORE);
  if (worst[1] == -rank) PrintFailure(run, code, failure);
  return worst[0];
}

/* Why a file of options cannot be read; NULL if it may. PETSc expands ~ and ${NAME}, and takes what follows a colon for the type. */
static const char *FaultOfOptionsFile(const char name[])
{
  char        path[PETSC_MAX_PATH_LEN];
  struct stat status;

  if (!name[0]) return "it needs a name";
  if (strpbrk(name, "~$")) return NULL;
  (void)snprintf(path, sizeof(path), "%.*s", (int)(access(name, F_OK) ? strcspn(name, ":") : strlen(name)), name);
  if (access(path, R_OK) || stat(path, &status)) return strerror(errno);
  return S_ISDIR(status.st_mode) ? strerror(EISDIR) : NULL;
}

/* PetscInitialize() would meet a missing one with a traceback on rank 0, and leave the others waiting */
static PetscBool FindsOptionsFiles(int argc, char **argv, const char program[])
{
  int rank, found = 1;

  (void)MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  for (int i = 1; i < argc && found && !rank; i++) {
    const char *name = i + 1 < argc && argv[i + 1][0] != '-' ? argv[i + 1] : "", *fault;

    if (strcasecmp(argv[i], "-options_file") != 0 && strcasecmp(argv[i], "-options_file_yaml") != 0) continue;
    fault = FaultOfOptionsFile(name);
    if (fault) RunPrintError("%s: cannot read the %s %s: %s", program, argv[i], name, fault);
    found = !fault;
  }
  (void)MPI_Bcast(&found, 1, MPI_INT, 0, MPI_COMM_WORLD);
  return (PetscBool)found;
}

static int RunWithPETSc(int argc, char **argv, Run *run)
{
  static Failure failure; /* the handler outlives this function */
  char           help[sizeof(usage) + sizeof(model_usage) + 512];
  const RDApp   *app     = run->app;
  char          *intro[] = {argv[0], "-help", "intro", NULL};
  PetscErrorCode code;
  MPI_Comm       comm;
  int            status;

  (void)snprintf(help, sizeof(help), usage, app->name, app->define ? "" : model_usage, app->name);
  if (argc == 2 && (!strcmp(argv[1], "-h") || !strcmp(argv[1], "--help"))) {
    argc = 3;
    argv = intro;
  }
  RunIgnoreLostOutput();
  if (PetscInitialize(&argc, &argv, NULL, help)) exit(RUN_EXIT_ERROR); /* other ranks may be waiting, which the launcher ends */
  RunCatchSignals();                                                   /* again, since PETSc has taken some */
  if (MPI_Comm_dup(PETSC_COMM_WORLD, &comm) || InstallErrorHandler(&failure)) return RUN_EXIT_ERROR;

  code = RunExecute(run, argc, argv);
  /* Before any abort, so that no draft is left behind */
  if (code) {
    const Failure first = failure;

    (void)!RDOutputDestroy(&run->output);
    failure = first;
  }
  status = Conclude(comm, run, code, &failure);
  if ((RunDestroy(run) || MPI_Comm_free(&comm) || PetscPopErrorHandler() || PetscFinalize()) && !status) {
    RunPrintError("%s: %s", app->name, failure.message);
    return RUN_EXIT_ERROR;
  }
  return status;
}

int RDAppMain(int argc, char **argv, const RDApp *app)
{
  Run run = {.app = app};
  int was_initialized, provided, status;

  RunClockStart(&run.clock);
  if (MPI_Initialized(&was_initialized)) return RUN_EXIT_ERROR;
  if (was_initialized) return RunWithPETSc(argc, argv, &run);
  if (MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided)) return RUN_EXIT_ERROR;
  status = FindsOptionsFiles(argc, argv, app->name) ? RunWithPETSc(argc, argv, &run) : RUN_EXIT_ERROR;
  (void)MPI_Finalize();
  return status;
}

/*@C
  RDMain - A whole program for a model that is written in C, with the options and the output of `rd2d`

  Collective

  Input Parameters:
+ argc   - the count of arguments of `main()`
. argv   - the arguments
. name   - names the program, the model and the default output file
- define - describes the model

  Level: beginner

  Note:
  It calls `PetscInitialize()` and `PetscFinalize()`, and returns the exit status: 0 on success, 1 for bad input, 2 if the solve failed,
  3 if `-accuracy` was not reached, 74 if the output could not be written, and 75 if the run stopped early and can be continued.

.seealso: `RDDefineFn`, `RDModelAddSpecies()`, `RDModelSetReaction()`
@*/
int RDMain(int argc, char **argv, const char name[], RDDefineFn *define)
{
  return RDAppMain(argc, argv, &(RDApp){.name = name, .dim = PETSC_DETERMINE, .define = define});
}
