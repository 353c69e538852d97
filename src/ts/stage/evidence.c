/* Two measurements on vectors that tell a solved stage from one whose corrections are merely small. */
#include "ts/core/weights.h"
#include "newton.h"
#include "ts/tuning.h"

/*
  Whether the last correction is noise, by comparison with the Previous one, a copy of X[1]. It is if the two are more than 60 degrees
  apart, or if it is below the round-off of u, which cannot take it and so gets it again and again.
*/
PetscErrorCode CorrectionHasTurned(const Corrector *corrector, Vec Previous, PetscBool *turned)
{
  const Vec Du = corrector->X[1];
  PetscReal product, length, previous_length, solution;

  PetscFunctionBegin;
  PetscCall(VecDot(Du, Previous, &product));
  PetscCall(VecNorm(Du, NORM_2, &length));
  PetscCall(VecNorm(Previous, NORM_2, &previous_length));
  PetscCall(VecNorm(corrector->stage->site.x->u, NORM_2, &solution));
  *turned = (PetscBool)(2 * product <= length * previous_length);
  if (fabs(corrector->mixing.u[1]) * length <= ROUNDOFF_CORRECTION * PETSC_MACHINE_EPSILON * solution) *turned = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void KeepUnchanged(PetscInt n, const PetscReal before[], PetscReal after[])
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) after[i] = fabs(after[i] - before[i]) < MISSED_CHANGE * fabs(before[i]) ? after[i] : 0;
}

/*
  Whether the last correction has left entries of R unchanged that would move u by more than the tolerance in a step. That is the mark of a
  Jacobian that is far stiffer than the present one: its corrections are small although the stage is unsolved. It overwrites residual[1].
*/
PetscErrorCode CorrectionMissedResidual(Corrector *corrector, PetscBool *missed)
{
  const Site      *site      = &corrector->stage->site;
  const Tolerance  tolerance = StepTolerance(corrector->equation->ts);
  const Vec        Before = corrector->residual[0], After = corrector->residual[1];
  const PetscReal *before;
  PetscReal       *after, norm;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(EquationResidual(corrector->equation, site->time, site->x->u, site->x->v, After));
  PetscCall(VecGetLocalSize(After, &n));
  PetscCall(VecGetArrayRead(Before, &before));
  PetscCall(VecGetArray(After, &after));
  KeepUnchanged(n, before, after);
  PetscCall(VecRestoreArray(After, &after));
  PetscCall(VecRestoreArrayRead(Before, &before));
  PetscCall(WeightedNorm(&tolerance, NORM_2, site->h, After, site->x->u, &norm));
  *missed = (PetscBool)(norm > 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
