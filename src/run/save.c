/* The last good state on its way to the file: as a frame, as an error, and as a checkpoint. */
#include "grid/observe.h"
#include "run/run.h"

static const char *const state_names[] = {"running", "finished", "step limit", "stopped", "failed"};

PetscErrorCode RunCopyState(const Run *run, Vec *copy)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(run->now.state[0], copy));
  PetscCall(VecCopy(run->now.state[0], *copy));
  PetscCall(RDGridInsertBoundaryValues(run->grid, run->now.time, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's own vector must stay as it is, or the method would start afresh */
static PetscErrorCode CreateFrame(Run *run, Vec *frame)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(run->now.state[0], frame));
  PetscCall(VecCopy(run->now.state[0], *frame));
  PetscCall(RunSignsCleanFrame(run, *frame));
  PetscCall(RDGridInsertBoundaryValues(run->grid, run->now.time, *frame));
  PetscCall(RDGridEvaluateOutputs(run->grid, run->now.time, *frame, run->outputs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunEvaluateOutputs(Run *run)
{
  Vec frame = NULL;

  PetscFunctionBegin;
  if (run->model->num_outputs) PetscCall(CreateFrame(run, &frame));
  PetscCall(VecDestroy(&frame));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFrame(Run *run, Vec frame, Vec *field)
{
  PetscFunctionBegin;
  PetscCall(RDOutputAddFrame(run->output, run->now.time, frame, run->outputs));
  for (PetscInt k = 0; k < run->model->num_outputs; k++) {
    if (!run->model->outputs[k].is_field) continue;
    if (!*field) PetscCall(VecDuplicate(frame, field));
    PetscCall(RDGridEvaluateField(run->grid, run->now.time, frame, k, *field));
    PetscCall(RDOutputAddField(run->output, k, *field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSaveFrame(Run *run)
{
  const double   start = RunNow();
  RDOutputCounts counts;
  PetscErrorCode code;
  Vec            frame, field = NULL;

  PetscFunctionBegin;
  PetscCall(RDOutputGetCounts(run->output, &counts));
  if (!run->output || (counts.frames && counts.last_time >= run->now.time)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateFrame(run, &frame));
  code = AddFrame(run, frame, &field);
  PetscCall(VecDestroy(&frame));
  PetscCall(VecDestroy(&field));
  PetscCall(code);
  run->now.statistics.output_seconds += RunNow() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunMeasureError(Run *run)
{
  PetscFunctionBegin;
  PetscCall(RDGridError(run->grid, run->now.time, run->now.state[0], run->max_error, run->l2_error));
  for (PetscInt s = 0; s < run->model->num_species; s++)
    if (!run->model->species[s].exact.evaluate) run->max_error[s] = run->l2_error[s] = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCommit(Run *run)
{
  const double   start      = RunNow();
  RDCheckpoint   checkpoint = run->now;
  RDReport       report     = {.program      = run->app->name,
                               .command_line = run->options.command_line,
                               .options      = run->options.settings,
                               .method       = run->method,
                               .status       = state_names[run->state],
                               .rtol         = run->tolerance.rtol,
                               .atol         = run->tolerance.atol,
                               .end_time     = run->end_time,
                               .max_error    = run->max_error,
                               .l2_error     = run->l2_error};
  double         seconds;
  PetscErrorCode code;

  PetscFunctionBegin;
  if (!run->output) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunMeasureError(run));
  PetscCall(RDGridGetSolverName(run->grid, &report.linear_solver));
  if (run->smooth && !checkpoint.state[1]) PetscCall(TSITSFOGetDerivatives(run->ts, &checkpoint.state[1], &checkpoint.state[2]));
  /* With its Dirichlet values the checkpoint also shows where a run stands */
  PetscCall(RunCopyState(run, &checkpoint.state[0]));
  PetscCall(PetscMalloc1(run->model->num_species, &report.space_error));
  for (PetscInt s = 0; s < run->model->num_species; s++) report.space_error[s] = RunStoredSpaceError(run, s);
  code = RDOutputCommit(run->output, &checkpoint, &report);
  PetscCall(PetscFree(report.space_error));
  PetscCall(VecDestroy(&checkpoint.state[0]));
  PetscCall(code);

  run->clock.last_commit    = RunNow();
  seconds                   = run->clock.last_commit - start;
  run->clock.longest_commit = PetscMax(run->clock.longest_commit, seconds);
  run->clock.all_commits += seconds;
  run->now.statistics.output_seconds += seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}
