/* The program's equation, and its derivatives by differences. No Jacobian is used here, since the program's may be inexact. */
#include <petsc/private/tsimpl.h>
#include <petsc/private/snesimpl.h>
#include "ts/tuning.h"
#include "equation.h"

static PetscErrorCode CreateScratch(Equation *equation, Vec model)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicateOnce(model, &equation->moved_u));
  PetscCall(VecDuplicateOnce(model, &equation->moved_v));
  PetscCall(VecDuplicateOnce(model, &equation->moved_residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationReset(Equation *equation)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&equation->moved_u));
  PetscCall(VecDestroy(&equation->moved_v));
  PetscCall(VecDestroy(&equation->moved_residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the program has called SNESSetFunctionDomainError() on this rank since the last look. Callers turn that into a NaN, which all ranks see. */
PetscBool EquationTakeDomainError(Equation *equation)
{
  const PetscBool flagged = SNESDomainErrorFlag(equation->ts->snes);

  SNESDomainErrorFlag(equation->ts->snes) = PETSC_FALSE;
  return flagged;
}

PetscErrorCode EquationResidual(Equation *equation, PetscReal t, Vec U, Vec V, Vec R)
{
  PetscFunctionBegin;
  PetscCall(TSComputeIFunction(equation->ts, EquationProgramTime(equation, t), U, V, R, PETSC_FALSE));
  if (EquationTakeDomainError(equation)) PetscCall(VecSetNaN(R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With p(s) = R(t + s, u + s v, v + s w),   dR/dt = (18 p(s) - 9 p(2s) + 2 p(3s) - 11 p(0)) / (6s) + O(s^3).
  All points lie inside the step, so R is never evaluated past the end time or across a jump. A formula of second order
  would leave the scheme with order three for short steps.
*/
PetscErrorCode EquationDifferences(Equation *equation, const Site *site, Vec R, Vec Rdot)
{
  const PetscReal weights[3] = {3, -1.5, 1.0 / 3};
  const Point    *x          = site->x;
  const PetscReal s          = (site->time + site->increment) - site->time; /* so that t + s is exact */
  const PetscBool identity   = (PetscBool)(equation->mass == MASS_IDENTITY);

  PetscFunctionBegin;
  PetscCall(CreateScratch(equation, R));
  PetscCall(EquationResidual(equation, site->time, x->u, x->v, R));
  for (PetscInt k = 0; k < 3; k++) {
    const PetscReal offset = (PetscReal)(k + 1) * s;

    PetscCall(VecSetSum(equation->moved_u, 1, x->u, offset, x->v, NULL));
    if (!identity) PetscCall(VecSetSum(equation->moved_v, 1, x->v, offset, x->w, NULL));
    PetscCall(EquationResidual(equation, site->time + offset, equation->moved_u, identity ? x->v : equation->moved_v, equation->moved_residual));
    /* With M = I, v is not moved, and the sum starts from its exact term w */
    if (k == 0) PetscCall(VecSetSum(Rdot, identity ? 1 : 0, x->w, weights[k] / s, equation->moved_residual, R));
    else PetscCall(VecSetSum(Rdot, 1, Rdot, weights[k] / s, equation->moved_residual, R));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationResidualAndDerivative(Equation *equation, const Site *site, Vec R, Vec Rdot)
{
  const Point *x = site->x;

  PetscFunctionBegin;
  if (!EquationUsesDifferences(equation)) {
    PetscCallBack("TSITSFO callback time derivative",
                  equation->time_derivative(equation->ts, site->time, x->u, x->v, x->w, R, Rdot, equation->time_derivative_ctx));
    if (EquationTakeDomainError(equation)) PetscCall(VecSetNaN(R));
  } else PetscCall(EquationDifferences(equation, site, R, Rdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the increment for differences in a step h from `first` to about `last`. It is shorter where u changes by more than its size. */
PetscErrorCode EquationIncrement(PetscReal h, const Point *first, const Point *last, PetscReal *increment)
{
  PetscReal largest[4], size, speed, span = h;

  PetscFunctionBegin;
  PetscCall(VecsLargest(4, (Vec[]){first->u, last->u, first->v, last->v}, largest));
  size  = PetscMax(largest[0], largest[1]);
  speed = PetscMax(largest[2], largest[3]);
  if (size > 0 && h * speed > size) span = PetscMax(size / speed, INCREMENT_SHORTEST * h);
  *increment = PetscMax(INCREMENT_OF_STEP * span, PETSC_MACHINE_EPSILON * PetscAbsReal(last->t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The time next to t in the given direction. Differences would blow up a jump at t itself, whichever side the program gives to t. A frozen
  equation is the same at all times, and zero has the least round-off.
*/
PetscReal EquationTimeInside(const Equation *equation, PetscReal t, PetscReal direction)
{
  if (equation->is_frozen) return 0;
  return equation->time_derivative ? t : TimeBeside(t, direction);
}

/* Y = (dR/dv) X at the site, where the residual is R. A change X of u would change v by about `rate` times X. */
PetscErrorCode EquationMassMult(Equation *equation, const Site *site, PetscReal rate, Vec R, Vec X, Vec Y)
{
  const Point *x = site->x;
  PetscReal    largest[3], scale;

  PetscFunctionBegin;
  if (equation->mass == MASS_IDENTITY) {
    PetscCall(VecCopy(X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateScratch(equation, X));
  PetscCall(VecsLargest(3, (Vec[]){x->u, x->v, X}, largest));
  scale = (MASS_INCREMENT * (largest[1] + rate * largest[2]) + PETSC_SQRT_MACHINE_EPSILON * largest[0] / site->h) / largest[2];
  if (!PetscIsNormalReal(scale)) scale = 1;
  PetscCall(VecSetSum(equation->moved_v, 1, x->v, scale, X, NULL));
  PetscCall(EquationResidual(equation, site->time, x->u, equation->moved_v, Y));
  PetscCall(VecSetSum(Y, 0, R, 1 / scale, Y, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = (dR/du) X at the site, where the residual is R */
PetscErrorCode EquationJacobianMult(Equation *equation, const Site *site, Vec R, Vec X, Vec Y)
{
  PetscReal largest[2], scale;

  PetscFunctionBegin;
  PetscCall(CreateScratch(equation, X));
  PetscCall(VecsLargest(2, (Vec[]){site->x->u, X}, largest));
  scale = PETSC_SQRT_MACHINE_EPSILON * (largest[0] + largest[1]) / largest[1];
  if (!PetscIsNormalReal(scale)) scale = 1;
  PetscCall(VecSetSum(equation->moved_u, 1, site->x->u, scale, X, NULL));
  PetscCall(EquationResidual(equation, site->time, equation->moved_u, site->x->v, Y));
  PetscCall(VecSetSum(Y, 0, R, 1 / scale, Y, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = R(t, u + E, v + E/h) - R, where R is the residual at the site */
PetscErrorCode EquationResponse(Equation *equation, const Site *site, Vec R, Vec E, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(CreateScratch(equation, E));
  PetscCall(VecSetSum(equation->moved_u, 1, site->x->u, 1, E, NULL));
  PetscCall(VecSetSum(equation->moved_v, 1, site->x->v, 1 / site->h, E, NULL));
  PetscCall(EquationResidual(equation, site->time, equation->moved_u, equation->moved_v, Y));
  PetscCall(VecAXPY(Y, -1, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
