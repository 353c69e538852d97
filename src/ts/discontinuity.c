/*
  Notices that the equation has a jump or a kink between two steps: the forcing switches there, or the program has changed a parameter.
  Most methods need no notice of that, so programs give none, but this one carries derivatives. A program with a time derivative must tell.
*/
#include "discontinuity.h"
#include "tuning.h"

PetscErrorCode ResidualsReset(Residuals *residuals)
{
  PetscFunctionBegin;
  residuals->has_start = PETSC_FALSE;
  PetscCall(VecDestroy(&residuals->at_start));
  PetscCall(VecDestroy(&residuals->at_end));
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDestroy(&residuals->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResidualsRecordStart(Residuals *residuals, Equation *equation, const Point *x)
{
  PetscFunctionBegin;
  residuals->has_start = PetscNot(equation->time_derivative);
  if (!residuals->has_start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateOnce(x->u, &residuals->at_start));
  PetscCall(EquationResidual(equation, EquationTimeInside(equation, x->t, 1), x->u, x->v, residuals->at_start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual need not be finite, since nothing else has evaluated the last correction of the step */
PetscErrorCode ResidualsRecordEnd(Residuals *residuals, Equation *equation, const Site *site, PetscBool *finite)
{
  PetscFunctionBegin;
  *finite = PETSC_TRUE;
  if (equation->time_derivative) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateOnce(site->x->u, &residuals->at_end));
  PetscCall(EquationResidual(equation, site->time, site->x->u, site->x->v, residuals->at_end));
  PetscCall(VecIsFinite(residuals->at_end, finite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end of the last step becomes the start of this one */
void ResidualsAdvance(Residuals *residuals, const Equation *equation)
{
  const Vec end = residuals->at_end;

  residuals->at_end    = residuals->at_start;
  residuals->at_start  = end;
  residuals->has_start = (PetscBool)(end && !equation->time_derivative);
}

static PetscErrorCode CreateScratch(Residuals *residuals)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDuplicateOnce(residuals->at_start, &residuals->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether R at the start x of a step h is no longer what was recorded, by more than round-off in t and u explains */
PetscErrorCode ResidualsShowJump(Residuals *residuals, Equation *equation, PetscReal h, const Point *x, PetscBool *jumped)
{
  const PetscReal t = EquationTimeInside(equation, x->t, 1), nudge = JUMP_ROUNDOFFS * PETSC_MACHINE_EPSILON;
  const Tolerance tolerance = StepTolerance(equation->ts);
  PetscReal       jump, noise, excess;
  Vec             Jump, Noise, Nudged;

  PetscFunctionBegin;
  *jumped = PETSC_FALSE;
  PetscCall(CreateScratch(residuals));
  Jump   = residuals->work[0];
  Noise  = residuals->work[1];
  Nudged = residuals->work[2];
  PetscCall(EquationResidual(equation, t, x->u, x->v, Noise));
  PetscCall(VecWAXPY(Jump, -1, residuals->at_start, Noise));
  PetscCall(VecNorm(Jump, NORM_1, &jump));
  if (jump == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSetSum(Nudged, 0, x->u, 1 + nudge, x->u, NULL));
  PetscCall(EquationResidual(equation, t + nudge * PetscAbsReal(t), Nudged, x->v, Noise));
  PetscCall(VecSetSum(Noise, -1, Jump, 1, Noise, residuals->at_start));
  PetscCall(VecNorm(Noise, NORM_1, &noise));
  /* The noise of a large entry must not hide the jump of a small one */
  PetscCall(VecAbs(Noise));
  PetscCall(VecPointwiseMaxAbs(Jump, Jump, Noise));
  PetscCall(VecAXPY(Jump, -1, Noise));
  PetscCall(WeightedNorm(&tolerance, NORM_INFINITY, h, Jump, x->u, &excess));
  *jumped = PetscNot(jump <= noise && excess <= JUMP_IN_TOLERANCES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether dR/dt, which the last step made zero from the left of x, is far from zero on the right. Steps of length h lie on both sides. */
PetscErrorCode ResidualsShowKink(Residuals *residuals, Equation *equation, PetscReal h, Point *x, PetscBool *kinked)
{
  PetscReal increment, norms[2];

  PetscFunctionBegin;
  PetscCall(CreateScratch(residuals));
  PetscCall(EquationIncrement(h, x, x, &increment));
  {
    /* Twice the increment on the left shows how large the error of the differences is */
    const Site sides[2] = {{x, EquationTimeInside(equation, x->t, -1), h, -2 * increment}, {x, EquationTimeInside(equation, x->t, 1), h, increment}};

    for (PetscInt k = 0; k < 2; k++) {
      PetscCall(EquationDifferences(equation, &sides[k], residuals->work[0], residuals->work[1]));
      PetscCall(VecNorm(residuals->work[1], NORM_1, &norms[k]));
    }
  }
  *kinked = (PetscBool)(norms[1] > KINK_RATIO * norms[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
