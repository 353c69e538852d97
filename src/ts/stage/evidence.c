/* Measurements on vectors that tell a solved stage from one whose corrections are merely small. */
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

/* Replaces `before` by the entries of `after` that hardly differ from it, and by zero elsewhere */
VECTORIZED static void KeepUnchanged(PetscInt n, PetscReal before[], const PetscReal after[])
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) before[i] = fabs(after[i] - before[i]) < MISSED_CHANGE * fabs(before[i]) ? after[i] : 0;
}

/*
  Divides X by the change of R that an error of one tolerance in u, and of one over h in v, makes in each entry. That frees X of the units
  of the equations. R is the residual at the stage's point. It overwrites the correction.
*/
static PetscErrorCode DivideByResponse(Corrector *corrector, Vec R, Vec X)
{
  const Site     *site      = &corrector->stage->site;
  const Tolerance tolerance = StepTolerance(corrector->equation->ts);
  const Vec       Error = corrector->X[0], Response = corrector->X[1];

  PetscFunctionBegin;
  PetscCall(ToleranceGetWeights(&tolerance, site->x->u, Error));
  PetscCall(VecSetProbe(Response, 1));
  PetscCall(VecPointwiseMult(Error, Error, Response));
  PetscCall(EquationResponse(corrector->equation, site, R, Error, Response));
  PetscCall(VecAbs(Response));
  PetscCall(VecShift(Response, DBL_MIN));
  PetscCall(VecPointwiseDivide(X, X, Response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the last correction has left entries of R unchanged that stand for an error above the tolerance. That is the mark of a Jacobian
  that is far stiffer than the present one: its corrections are small although the stage is unsolved. It overwrites the corrector's vectors.
*/
PetscErrorCode CorrectionMissedResidual(Corrector *corrector, PetscBool *missed)
{
  const Site      *site      = &corrector->stage->site;
  const MassKind   mass      = corrector->equation->mass;
  const Tolerance  tolerance = StepTolerance(corrector->equation->ts);
  const Vec        Unchanged = corrector->residual[0], R = corrector->residual[1];
  const PetscReal *after;
  PetscReal       *before, norm;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(EquationResidual(corrector->equation, site->time, site->x->u, site->x->v, R));
  PetscCall(VecGetLocalSize(R, &n));
  PetscCall(VecGetArray(Unchanged, &before));
  PetscCall(VecGetArrayRead(R, &after));
  KeepUnchanged(n, before, after);
  PetscCall(VecRestoreArrayRead(R, &after));
  PetscCall(VecRestoreArray(Unchanged, &before));
  /* With M = I a residual is an error of v, and h times that one of u */
  if (mass == MASS_IDENTITY || mass == MASS_IDENTITY_AT_START) PetscCall(WeightedNorm(&tolerance, NORM_2, site->h, Unchanged, site->x->u, &norm));
  else {
    PetscCall(DivideByResponse(corrector, R, Unchanged));
    PetscCall(WeightedNorm(&(Tolerance){.atol = 1}, NORM_2, 1, Unchanged, site->x->u, &norm));
  }
  *missed = (PetscBool)(norm > 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The noise that a very stiff transient adds to the corrections of a fixed step. There h^2 w is (hJ)^2 times u, and its round-off reaches the
  slow components.
*/
PetscErrorCode CorrectionTransientNoise(const Corrector *corrector, PetscReal *noise)
{
  const Site *site = &corrector->stage->site;

  PetscFunctionBegin;
  PetscCall(VecNorm(site->x->w, NORM_2, noise));
  *noise *= TRANSIENT_ROUNDOFFS * PETSC_MACHINE_EPSILON * site->h * site->h;
  PetscFunctionReturn(PETSC_SUCCESS);
}
