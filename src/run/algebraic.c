/* Makes the algebraic species fit their equations: at the start, where they are a guess, and past a breakpoint, where they may jump. */
#include "run/run.h"

static PetscBool HasAlgebraic(RDModel model)
{
  for (PetscInt s = 0; s < model->num_species; s++)
    if (model->species[s].algebraic) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The differential species keep their values, which the correction changes by round-off */
static PetscErrorCode CopyAlgebraic(RDModel model, Vec source, Vec target)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(source, &n));
  PetscCall(VecGetArrayRead(source, &from));
  PetscCall(VecGetArray(target, &to));
  for (PetscInt i = 0; i < n; i++)
    if (model->species[i % model->num_species].algebraic) to[i] = from[i];
  PetscCall(VecRestoreArray(target, &to));
  PetscCall(VecRestoreArrayRead(source, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A correction that fails changes nothing, and leaves it to the run's next step to say why */
PetscErrorCode RunCorrectAlgebraic(Run *run)
{
  PetscBool itsfo, found;
  Vec       U;

  PetscFunctionBegin;
  if (!HasAlgebraic(run->model) || run->now.time >= run->end_time) PetscFunctionReturn(PETSC_SUCCESS);
  /* itsfo corrects them in its next step, so only its first frame needs this */
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSITSFO, &itsfo));
  if (itsfo && run->now.statistics.steps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunSetTimeWindow(run));
  PetscCall(VecDuplicate(run->now.state[0], &U));
  PetscCall(VecCopy(run->now.state[0], U));
  PetscCall(TSITSFOComputeConsistentState(run->ts, run->now.time, U, &found));
  if (found) PetscCall(CopyAlgebraic(run->model, U, run->now.state[0]));
  PetscCall(VecDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
