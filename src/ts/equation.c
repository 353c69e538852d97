/* The user's equation R(t, u, v) = F - G = 0, and what the stages need of it beyond R. No Jacobian is used here: it may be inexact. */
#include <float.h>
#include "stagesolver.h"

/* Differences span this part of a step. Their error is then a thousandth of the scheme's, and their noise 300 round-offs. */
#define INCREMENT_OF_STEP 0.02
/* In a stiff transient they are shortened, so as not to move u by more than that part of its size, but by this factor at most */
#define INCREMENT_SHORTEST 1e-4
/* Products with the mass matrix move v by this part of its size: exact if R is linear in v, and close enough if not */
#define MASS_INCREMENT 1e-4
/* A change of R counts as a jump if it exceeds what this relative change of t and u makes */
#define ROUNDOFF_PROBE (256 * PETSC_MACHINE_EPSILON)
/* In a single entry it must also move the solution by this part of the tolerance in a step */
#define JUMP_IN_TOLERANCES 1e-2
/* A change of dR/dt counts as a kink if it is this many times the error of its differences */
#define KINK_RATIO 100

PetscErrorCode EquationNeedWork(StageSolver solver)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDuplicateOnce(solver->residual[0], &solver->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESSetFunctionDomainError() on one rank becomes a NaN, which all ranks see at the next norm */
static PetscErrorCode MarkDomainError(StageSolver solver, Vec R)
{
  PetscReal *r;
  PetscInt   n;

  PetscFunctionBegin;
  if (!SNESDomainErrorFlag(solver->ts->snes)) PetscFunctionReturn(PETSC_SUCCESS);
  SNESDomainErrorFlag(solver->ts->snes) = PETSC_FALSE;
  PetscCall(VecGetLocalSize(R, &n));
  PetscCall(VecGetArray(R, &r));
  for (PetscInt i = 0; i < n; i++) r[i] = NAN;
  PetscCall(VecRestoreArray(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationResidual(StageSolver solver, PetscReal t, Vec U, Vec V, Vec R)
{
  PetscFunctionBegin;
  PetscCall(TSComputeIFunction(solver->ts, t, U, V, R, PETSC_FALSE));
  PetscCall(MarkDomainError(solver, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With p(s) = R(t + s, u + s v, v + s w),   dR/dt = (18 p(s) - 9 p(2s) + 2 p(3s) - 11 p(0)) / (6s) + O(s^3).
  All points lie inside the step, so R is never evaluated past the end time or across a jump. A formula of second order
  would leave the scheme with order three for short steps.
*/
PetscErrorCode EquationDifferences(StageSolver solver, const Stage *stage, Vec R, Vec Rdot)
{
  const PetscReal weights[3] = {3, -1.5, 1.0 / 3};
  const Point    *x          = stage->x;
  const PetscReal s          = (stage->time + stage->difference) - stage->time; /* so that t + s is exact */
  const Vec      *work       = solver->work;

  PetscFunctionBegin;
  PetscCall(EquationNeedWork(solver));
  PetscCall(EquationResidual(solver, stage->time, x->u, x->v, R));
  for (PetscInt k = 0; k < 3; k++) {
    const PetscReal offset = (PetscReal)(k + 1) * s;

    PetscCall(VecSetSum(work[0], 1, x->u, offset, x->v, NULL));
    if (!solver->identity_mass) PetscCall(VecSetSum(work[1], 1, x->v, offset, x->w, NULL));
    PetscCall(EquationResidual(solver, stage->time + offset, work[0], solver->identity_mass ? x->v : work[1], work[2]));
    /* With the identity for the mass, what v adds is known */
    PetscCall(VecSetSum(Rdot, k || solver->identity_mass ? 1 : 0, k ? Rdot : x->w, weights[k] / s, work[2], R));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationResidualAndDerivative(StageSolver solver, const Stage *stage, Vec R, Vec Rdot)
{
  const Point *x = stage->x;

  PetscFunctionBegin;
  if (solver->time_derivative) {
    PetscCallBack("TSITSFO callback time derivative",
                  solver->time_derivative(solver->ts, stage->time, x->u, x->v, x->w, R, Rdot, solver->time_derivative_ctx));
    PetscCall(MarkDomainError(solver, R));
  } else PetscCall(EquationDifferences(solver, stage, R, Rdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the increment for differences in a step h from `first` to about `last` */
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

/* The time next to t in the given direction. Differences would blow up a jump at t itself, whichever side the user gives to t. */
PetscReal EquationTimeInside(StageSolver solver, PetscReal t, PetscReal direction)
{
  return solver->time_derivative ? t : t + direction * (2 * PETSC_MACHINE_EPSILON * PetscAbsReal(t) + DBL_MIN);
}

/* Y = (dR/dv) X at the stage's point, where the residual is R. A change X of u would change v by about `rate` times X. */
PetscErrorCode EquationMassMult(StageSolver solver, const Stage *stage, PetscReal rate, Vec R, Vec X, Vec Y)
{
  const Point *x = stage->x;
  PetscReal    largest[3], scale;
  const Vec   *work = solver->work;

  PetscFunctionBegin;
  if (solver->identity_mass) {
    PetscCall(VecCopy(X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(EquationNeedWork(solver));
  PetscCall(VecsLargest(3, (Vec[]){x->u, x->v, X}, largest));
  scale = (MASS_INCREMENT * (largest[1] + rate * largest[2]) + PETSC_SQRT_MACHINE_EPSILON * largest[0] / stage->h) / largest[2];
  if (!PetscIsNormalReal(scale)) scale = 1;
  PetscCall(VecSetSum(work[0], 1, x->v, scale, X, NULL));
  PetscCall(EquationResidual(solver, stage->time, x->u, work[0], Y));
  PetscCall(VecSetSum(Y, 0, R, 1 / scale, Y, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the equation at x is no longer the one that left the residual Before at the end of the last step: the forcing
  jumps there, or the program has changed a parameter. One-step methods need no notice of that, so programs give none.
*/
PetscErrorCode EquationJumped(StageSolver solver, PetscReal h, const Point *x, Vec Before, PetscBool *jumped)
{
  const PetscReal t         = EquationTimeInside(solver, x->t, 1);
  const Vec       After     = solver->residual[0];
  const Tolerance tolerance = StepTolerance(solver->ts);
  PetscReal       jump, noise, excess;
  const Vec      *work = solver->work;

  PetscFunctionBegin;
  PetscCall(EquationNeedWork(solver));
  PetscCall(EquationResidual(solver, t, x->u, x->v, After));
  PetscCall(VecWAXPY(work[2], -1, Before, After));
  PetscCall(VecNorm(work[2], NORM_1, &jump));
  *jumped = PETSC_FALSE;
  if (jump == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(x->u, work[0]));
  PetscCall(VecScale(work[0], 1 + ROUNDOFF_PROBE));
  PetscCall(EquationResidual(solver, t + ROUNDOFF_PROBE * PetscAbsReal(t), work[0], x->v, work[1]));
  PetscCall(VecAXPY(work[1], -1, After));
  PetscCall(VecNorm(work[1], NORM_1, &noise));
  /* The noise of a large entry must not hide the jump of a small one */
  PetscCall(VecAbs(work[1]));
  PetscCall(VecPointwiseMaxAbs(work[2], work[2], work[1]));
  PetscCall(VecAXPY(work[2], -1, work[1]));
  PetscCall(WeightedNorm(&tolerance, NORM_INFINITY, h, work[2], x->u, &excess));
  *jumped = PetscNot(jump <= noise && excess <= JUMP_IN_TOLERANCES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether dR/dt, which the last step made zero from the left, is far from zero on the right. Steps of length h lie on both sides. */
PetscErrorCode EquationKinked(StageSolver solver, PetscReal h, Point *x, PetscBool *kinked)
{
  const Vec *R = solver->residual;
  PetscReal  increment, norm[2];

  PetscFunctionBegin;
  PetscCall(EquationIncrement(h, x, x, &increment));
  /* Twice the increment on the left shows how large the error of the differences is */
  for (PetscInt k = 0; k < 2; k++) {
    const Stage side = {.x = x, .time = EquationTimeInside(solver, x->t, k ? 1 : -1), .difference = k ? increment : -2 * increment};

    PetscCall(EquationDifferences(solver, &side, R[0], R[1]));
    PetscCall(VecNorm(R[1], NORM_1, &norm[k]));
  }
  *kinked = (PetscBool)(norm[1] > KINK_RATIO * norm[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
