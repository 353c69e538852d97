/* What a run prints: a header, its progress, and a summary. */
#include <unistd.h>
#include "model/measures.h"
#include "run/run.h"

#define BAR_WIDTH      20
#define BAR_INTERVAL   0.2 /* seconds between two drawings of the bar */
#define LISTED_SPECIES 8   /* whose tolerances the summary shows */
#define LISTED_OUTPUTS 16
#define PACE_WINDOW    20.0 /* the time left follows the pace of the last one or two such periods */

static PetscBool HasOneGivenTolerance(const Run *run)
{
  for (PetscInt s = 0; s < run->model->num_species; s++)
    if (run->model->species[s].atol >= 0) return PETSC_FALSE;
  return (PetscBool)(run->tolerance.given >= 0);
}

PetscErrorCode RunDescribeMethod(Run *run)
{
  const struct {
    const char *name;
    PetscReal   value;
  } named[]             = {{"acc", TSITSFO_C_ACC}, {"damp", TSITSFO_C_DAMP}, {"stiff", TSITSFO_C_STIFF}, {"order5", TSITSFO_C_ORDER5}};
  char      variant[64] = "", steps[128];
  PetscReal C;
  PetscBool itsfo;
  TSType    type;

  PetscFunctionBegin;
  PetscCall(TSGetType(run->ts, &type));
  PetscCall(PetscStrcmp(type, TSITSFO, &itsfo));
  if (itsfo) {
    PetscCall(TSITSFOGetC(run->ts, &C));
    (void)snprintf(variant, sizeof(variant), " (C = %.15g)", C);
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(named); i++)
      if (C == named[i].value) (void)snprintf(variant, sizeof(variant), " (%s)", named[i].name);
  }
  if (run->fixed) (void)snprintf(steps, sizeof(steps), "fixed step %.15g", run->now.step_size);
  else if (HasOneGivenTolerance(run)) (void)snprintf(steps, sizeof(steps), "rtol %g, atol %g", run->tolerance.rtol, run->tolerance.given);
  else (void)snprintf(steps, sizeof(steps), "rtol %g, atol for each species", run->tolerance.rtol);
  (void)snprintf(run->method, sizeof(run->method), "%s%s, %s", type, variant, steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Open MPI gives each rank a terminal as its standard output even when the launcher's own goes to a file. Its standard error tells. */
static PetscBool WritesToTerminal(void)
{
  char    link[64], target[16] = "";
  ssize_t length;

  if (!isatty(STDOUT_FILENO)) return PETSC_FALSE;
  if (isatty(STDERR_FILENO)) return PETSC_TRUE;
  (void)snprintf(link, sizeof(link), "/proc/%ld/fd/1", (long)getppid());
  length = readlink(link, target, sizeof(target) - 1);
  return (PetscBool)(length > 0 && (!strncmp(target, "/dev/pts/", 9) || !strncmp(target, "/dev/tty", 8)));
}

/* One line of the header or the summary. PETSc's printing would rewrite %g. */
void RunPrintLine(const Run *run, const char label[], const char format[], ...)
{
  va_list arguments;

  if (PetscGlobalRank) return;
  RunProgressClear(run);
  (void)fprintf(PETSC_STDOUT, "%-11s", label);
  va_start(arguments, format);
  RunPrintFormatted(PETSC_STDOUT, format, arguments);
  va_end(arguments);
  (void)fputc('\n', PETSC_STDOUT);
  (void)fflush(PETSC_STDOUT);
}

static const char *Plural(PetscInt64 count)
{
  return count == 1 ? "" : "s";
}

PetscErrorCode RunPrintHeader(Run *run)
{
  const double now       = RunNow();
  char         grid[128] = "";
  const char  *solver;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(run->comm, &size));
  PetscCall(RDGridGetSolverName(run->grid, &solver));
  for (PetscInt axis = 0; axis < run->model->dim; axis++)
    (void)snprintf(grid + strlen(grid), sizeof(grid) - strlen(grid), "%s%" PetscInt_FMT "%s", axis ? " x " : " on ", run->layout.points[axis],
                   axis + 1 == run->model->dim ? " points" : "");
  if (run->layout.order > 2) (void)snprintf(grid + strlen(grid), sizeof(grid) - strlen(grid), " at order %" PetscInt_FMT, run->layout.order);
  if (run->model->geometry != RD_CARTESIAN)
    (void)snprintf(grid + strlen(grid), sizeof(grid) - strlen(grid), ", %s", RDGeometryNames[run->model->geometry]);
  RunPrintLine(run, "model", "%s: %" PetscInt_FMT " species%s, t from %.15g to %.15g", run->model->name, run->model->num_species, grid,
               run->start_time, run->end_time);
  RunPrintLine(run, "method", "%s", run->method);
  RunPrintLine(run, "solver", "%s, on %d rank%s", solver, size, Plural(size));
  PetscCall(PetscStrncpy(run->solver, solver, sizeof(run->solver)));
  if (run->options.restart) RunPrintLine(run, "restart", "from t = %.15g, after step %" PetscInt64_FMT, run->now.time, run->now.statistics.steps);
  run->progress = (RunProgress){WritesToTerminal(), PETSC_FALSE, now, {now, now}, {run->now.time, run->now.time}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FormatTimeLeft(Run *run, double now, size_t size, char text[])
{
  RunProgress *progress = &run->progress;
  const double left     = (run->end_time - run->now.time) * (now - progress->wall[0]) / (run->now.time - progress->time[0]);

  if (left < 100) (void)snprintf(text, size, "%.0f s", left);
  else if (left < 6000) (void)snprintf(text, size, "%.0f min", left / 60);
  else if (left < 100 * 86400.0) (void)snprintf(text, size, "%.1f h", left / 3600);
  else (void)snprintf(text, size, "?");
  if (now - progress->wall[1] < PACE_WINDOW) return;
  progress->wall[0] = progress->wall[1];
  progress->time[0] = progress->time[1];
  progress->wall[1] = now;
  progress->time[1] = run->now.time;
}

PetscErrorCode RunPrintProgress(Run *run)
{
  RunProgress   *progress = &run->progress;
  const double   now = RunNow(), done = (run->now.time - run->start_time) / (run->end_time - run->start_time);
  const int      filled = (int)(done * BAR_WIDTH);
  char           left[32];
  RDOutputCounts counts;

  PetscFunctionBegin;
  if (PetscGlobalRank || run->options.quiet) PetscFunctionReturn(PETSC_SUCCESS);
  if (now - progress->last_report < (progress->terminal ? BAR_INTERVAL : run->options.progress_interval)) PetscFunctionReturn(PETSC_SUCCESS);
  progress->last_report = now;
  FormatTimeLeft(run, now, sizeof(left), left);
  if (progress->terminal) {
    /* The cursor stays at the start, so that a monitor's line overwrites the bar */
    (void)printf("\033[K[%.*s%*s] %3.0f%%  t = %-11.6g dt = %-9.3g %s left\r", filled, "####################", BAR_WIDTH - filled, "",
                 floor(100 * done), run->now.time, run->now.step_size, left);
    (void)fflush(stdout);
    progress->drawn = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RDOutputGetCounts(run->output, &counts));
  RunPrintLine(run, "progress", "%.0f%%, t = %.6g, dt = %.3g, %s left, %" PetscInt64_FMT " frame%s written", floor(100 * done), run->now.time,
               run->now.step_size, left, counts.committed_frames, Plural(counts.committed_frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunProgressClear(const Run *run)
{
  if (!run->progress.drawn) return;
  (void)fputs("\033[K", stdout);
  (void)fflush(stdout);
}

void RunWarn(const Run *run, const char format[], ...)
{
  va_list arguments;

  if (PetscGlobalRank || run->parent) return;
  RunProgressClear(run);
  (void)fprintf(stderr, "%s: warning: ", run->app->name);
  va_start(arguments, format);
  RunPrintFormatted(stderr, format, arguments);
  va_end(arguments);
  (void)fputc('\n', stderr);
}

static void PrintFailure(const Run *run)
{
  const char *name = run->app->name, *file = run->options.output;

  if (PetscGlobalRank) return;
  RunPrintError("%s: the solve failed at t = %.15g.", name, run->now.time);
  RunPrintError("%s.", run->cause);
  if (run->diagnosis[0]) RunPrintError("%s.", run->diagnosis);
  RunPrintError("%s", run->advice);
  if (run->output) RunPrintError("The last good state is the last frame of %s, and -restart %s continues from it.", file, file);
}

static void PrintTolerances(const Run *run)
{
  const PetscInt count = run->model->num_species;

  if (run->fixed) return;
  if (HasOneGivenTolerance(run)) RunPrintLine(run, "atol", "%g, as given", run->tolerance.given);
  for (PetscInt s = 0; s < PetscMin(count, LISTED_SPECIES) && !HasOneGivenTolerance(run); s++)
    RunPrintLine(run, "atol", "%s: %.3g%s", run->model->species[s].name, run->tolerance.atol[s],
                 RunToleranceIsGiven(run, s) ? ", as given" : " at the end, following its size");
  if (count > LISTED_SPECIES && !HasOneGivenTolerance(run))
    RunPrintLine(run, "atol", "%" PetscInt_FMT " more, in the file's attribute species_atol", count - LISTED_SPECIES);
}

PetscErrorCode RunPrintSummary(Run *run)
{
  const RDStatistics *total      = &run->now.statistics;
  char                trials[64] = "";
  const char         *solver;
  RDOutputCounts      counts;

  PetscFunctionBegin;
  PetscCall(RDGridGetSolverName(run->grid, &solver));
  PetscCall(RDOutputGetCounts(run->output, &counts));
  RunPrintLine(run, "steps", "%" PetscInt64_FMT " to t = %.15g, %" PetscInt64_FMT " rejected", total->steps, run->now.time, total->rejections);
  RunPrintLine(run, "iterations", "%" PetscInt64_FMT " nonlinear, %" PetscInt64_FMT " linear", total->nonlinear_iterations, total->linear_iterations);
  if (strcmp(solver, run->solver) != 0) RunPrintLine(run, "solver", "%s", solver);
  PrintTolerances(run);
  if (run->estimate.seconds > 0) (void)snprintf(trials, sizeof(trials), ", %.3f s in trial runs", run->estimate.seconds);
  RunPrintLine(run, "time", "%.3f s solving, %.3f s writing%s", total->solve_seconds, total->output_seconds, trials);
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const RDSpecies *species = &run->model->species[s];

    if (!species->exact.evaluate) continue;
    if (run->model->dim && !species->is_lumped)
      RunPrintLine(run, "error", "%s: %.6e max, %.6e L2", species->name, run->max_error[s], run->l2_error[s]);
    else RunPrintLine(run, "error", "%s: %.6e", species->name, run->max_error[s]);
  }
  for (PetscInt k = 0; k < PetscMin(run->model->num_outputs, LISTED_OUTPUTS); k++)
    if (!run->model->outputs[k].is_field) RunPrintLine(run, "value", "%s: %.10g", run->model->outputs[k].name, run->outputs[k]);
  RunPrintEvents(run);
  RunPrintResolution(run);
  RunPrintSpaceErrors(run);
  if (run->options.accuracy && run->started) RunPrintAccuracy(run);
  if (run->output) RunPrintLine(run, "output", "%s, %" PetscInt64_FMT " frame%s", run->options.output, counts.frames, Plural(counts.frames));
  if (run->state == RUN_STEP_LIMIT) RunPrintLine(run, "stopped", "by -ts_max_steps");
  if (run->state == RUN_STOPPED && run->output) RunPrintLine(run, "stopped", "%s; continue with -restart %s", run->cause, run->options.output);
  else if (run->state == RUN_STOPPED) RunPrintLine(run, "stopped", "%s", run->cause);
  if (run->state == RUN_FAILED) PrintFailure(run);
  PetscFunctionReturn(PETSC_SUCCESS);
}
