/* Makes the algebraic species fit their equations: at the start, where they are a guess, and past a breakpoint, where they may jump. */
#include "run/run.h"

PetscBool RunHasAlgebraic(const Run *run)
{
  for (PetscInt s = 0; s < run->model->num_species; s++)
    if (run->model->species[s].algebraic) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode RunCopyAlgebraic(const Run *run, Vec source, Vec target)
{
  const PetscScalar *from = NULL;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(target, &n));
  if (source) PetscCall(VecGetArrayRead(source, &from));
  PetscCall(VecGetArray(target, &to));
  for (PetscInt i = 0; i < n; i++)
    if (run->model->species[i % run->model->num_species].algebraic) to[i] = from ? from[i] : 0;
  PetscCall(VecRestoreArray(target, &to));
  if (source) PetscCall(VecRestoreArrayRead(source, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes U consistent on the side of its poles and of zero that it is on. If the guards alone stand in the way, they yield with a warning. */
static PetscErrorCode Solve(Run *run, Vec U, PetscBool *found)
{
  PetscBool inside;

  PetscFunctionBegin;
  run->refusal = RUN_REFUSED_NOTHING;
  run->domain  = RUN_GUARDING_START;
  PetscCall(TSITSFOComputeConsistentState(run->ts, run->now.time, U, found));
  if (!*found && run->refusal) {
    run->domain = RUN_UNGUARDED;
    PetscCall(TSITSFOComputeConsistentState(run->ts, run->now.time, U, found));
    run->domain = RUN_GUARDING_START;
    PetscCall(RunCheckDomain(run, run->now.time, U, &inside));
    if (!inside)
      RunWarn(run, "at t = %.15g the algebraic equations were solved only %s of '%s'%s. Check that this is the solution that you mean", run->now.time,
              run->refusal == RUN_REFUSED_POLE ? "beyond a pole of the equation" : "with negative values",
              run->model->species[run->refused.species].name, RDDescribePlace(run->model, run->refused.x).text);
  }
  run->domain = RUN_GUARDING_STEPS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A correction that fails changes nothing, and leaves it to the run's next step to say why */
PetscErrorCode RunCorrectAlgebraic(Run *run)
{
  PetscBool itsfo, found;
  Vec       U;

  PetscFunctionBegin;
  if (!RunHasAlgebraic(run) || run->now.time >= run->end_time) PetscFunctionReturn(PETSC_SUCCESS);
  /* itsfo corrects them in its next step, so only its first frame and the conditions of events need this */
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSITSFO, &itsfo));
  if (itsfo && run->now.statistics.steps && !run->model->num_events) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunSetTimeWindow(run));
  PetscCall(VecDuplicate(run->now.state[0], &U));
  PetscCall(VecCopy(run->now.state[0], U));
  PetscCall(Solve(run, U, &found));
  /* The differential species keep their values, which the correction changes by round-off */
  if (found) PetscCall(RunCopyAlgebraic(run, U, run->now.state[0]));
  PetscCall(VecDestroy(&U));
  /* The size of a guess means nothing */
  PetscCall(RunWatchBegin(run, PetscNot(run->now.statistics.steps)));
  for (PetscInt s = 0; s < run->model->num_species; s++)
    if (run->model->species[s].algebraic && run->ranges[s].low < -run->model->species[s].slack) run->now.records[s].is_signed = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
