/* The program's own time derivative, complex-shift solver and fused solver. */
#include "heat.h"

/* The next three serve the form RHS, or IMPLICIT, which is twice that, on one rank */
static PetscErrorCode TimeDerivative(TS ts, PetscReal t, Vec U, Vec Udot, Vec Uddot, Vec R, Vec Rdot, void *ctx)
{
  const Terms      linear = {1, -1, 0};
  const PetscReal *u, *v;
  PetscReal       *rdot;

  PetscFunctionBeginUser;
  PetscCall(TSComputeIFunction(ts, t, U, Udot, R, PETSC_FALSE));
  PetscCall(Function(ts, t, Udot, Uddot, Rdot, &linear));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(Udot, &v));
  PetscCall(VecGetArray(Rdot, &rdot));
  for (PetscInt i = 0; i < POINTS; i++)
    rdot[i] = ((Heat *)ctx)->implicit.mass * (rdot[i] + 3 * (u[i] * u[i] * v[i] + Rate() * pow(Exact(t, i, POINTS), 3)));
  PetscCall(VecRestoreArray(Rdot, &rdot));
  PetscCall(VecRestoreArrayRead(Udot, &v));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftSetUp(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal real, PetscReal imaginary,
                                 void *ctx)
{
  Heat            *heat = (Heat *)ctx;
  const PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = 0; i < POINTS; i++) heat->diagonal[i] = (real + imaginary * _Complex_I + 3 * u[i] * u[i]) * PetscSqr(Spacing(POINTS)) + 2;
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tridiagonal elimination */
static PetscErrorCode ShiftSolve(PETSC_UNUSED TS ts, const PetscReal mix[4], const Vec B[2], const Vec X[2], void *ctx)
{
  Heat            *heat = (Heat *)ctx;
  double complex   x[POINTS], upper[POINTS];
  const PetscReal *b[2];
  PetscReal       *parts[2];

  PetscFunctionBeginUser;
  heat->calls++;
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecGetArrayRead(B[k], &b[k]));
  for (PetscInt i = 0; i < POINTS; i++) {
    const PetscReal      lower = i == POINTS - 1 ? 2 : 1;
    const double complex pivot = heat->diagonal[i] - (i ? lower * upper[i - 1] : 0);
    const double complex right = (mix[0] + mix[2] * _Complex_I) * b[0][i] + (mix[1] + mix[3] * _Complex_I) * b[1][i];

    upper[i] = (i ? 1 : 2) / pivot;
    x[i]     = (right * PetscSqr(Spacing(POINTS)) / heat->implicit.mass + (i ? lower * x[i - 1] : 0)) / pivot;
  }
  for (PetscInt i = POINTS - 2; i >= 0; i--) x[i] += upper[i] * x[i + 1];
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecRestoreArrayRead(B[k], &b[k]));
    PetscCall(VecGetArray(X[k], &parts[k]));
    for (PetscInt i = 0; i < POINTS; i++) parts[k][i] = k ? cimag(x[i]) : creal(x[i]);
    PetscCall(VecRestoreArray(X[k], &parts[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsesTheProgramsDerivativeAndComplexSolver(void)
{
  const char *const options[] = {" ", "-ts_adapt_type none -ts_dt 0.1", "-ts_type gl4 -ts_adapt_type none -ts_dt 0.0625", "-itsfo_stage2_pc_type lu",
                                 "-pc_type lu"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscInt solves;
    Heat     heat;

    PetscCall(SetOptions(options[k / 2], PETSC_TRUE));
    PetscCall(HeatCreate(PETSC_COMM_SELF, k % 2 ? IMPLICIT : RHS, NULL, &heat));
    if (k % 2 == 0) heat.implicit.mass = 1;
    PetscCall(TSITSFOSetTimeDerivative(heat.ts, TimeDerivative, &heat));
    PetscCall(TSITSFOSetShiftSolver(heat.ts, ShiftSetUp, ShiftSolve, &heat));
    PetscCall(HeatSolve(&heat, options[k / 2]));
    PetscCall(TSITSFOGetLinearCounts(heat.ts, NULL, &solves));
    ExpectWithin((PetscReal)heat.calls / (PetscReal)solves, k / 2 < 3 ? 1 : (k / 2 == 3 ? 0.1 : 0), k / 2 < 3 ? 1 : (k / 2 == 3 ? 0.9 : 0),
                 "its share of %d solves", (int)solves);
    PetscCall(HeatDestroy(&heat));
    PetscCall(SetOptions(options[k / 2], PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Declines every third call, and hands the solution over backwards in two pieces */
static PetscErrorCode FusedSolve(TS ts, PetscReal t, Vec U, Vec Udot, Vec Uddot, const PetscReal mix[4], PetscBool *done, void *ctx)
{
  Heat            *heat = (Heat *)ctx;
  const PetscReal *x[2];
  Vec             *work;
  PetscErrorCode   outcome;

  PetscFunctionBeginUser;
  *done = (PetscBool)(++heat->fused_calls % 3 != 0);
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(U, 4, &work));
  PetscCall(TimeDerivative(ts, t, U, Udot, Uddot, work[0], work[1], ctx));
  PetscCall(ShiftSolve(ts, mix, work, work + 2, ctx));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecGetArrayRead(work[2 + k], &x[k]));
  PetscCall(TSITSFOAddCorrection(ts, 10, POINTS - 10, x[0] + 10, x[1] + 10));
  outcome = TSITSFOAddCorrection(ts, 0, heat->last_piece, x[0], x[1]);
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecRestoreArrayRead(work[2 + k], &x[k]));
  PetscCall(VecDestroyVecs(4, &work));
  PetscFunctionReturn(outcome);
}

static PetscErrorCode HeatCreateFused(PetscInt last_piece, Heat *heat)
{
  PetscFunctionBeginUser;
  PetscCall(HeatCreate(PETSC_COMM_SELF, IMPLICIT, NULL, heat));
  heat->last_piece = last_piece;
  ExpectError(TSITSFOSetFusedSolver(heat->ts, FusedSolve, heat), PETSC_ERR_ORDER, "first");
  PetscCall(TSITSFOSetTimeDerivative(heat->ts, TimeDerivative, heat));
  PetscCall(TSITSFOSetShiftSolver(heat->ts, ShiftSetUp, ShiftSolve, heat));
  PetscCall(TSITSFOSetFusedSolver(heat->ts, FusedSolve, heat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsesTheProgramsFusedSolver(void)
{
  const PetscReal zero = 0;
  PetscInt        solves;
  Heat            heat;

  PetscFunctionBeginUser;
  for (PetscInt replaced = 0; replaced < 2; replaced++) {
    PetscCall(HeatCreateFused(10, &heat));
    if (replaced) PetscCall(TSITSFOSetShiftSolver(heat.ts, ShiftSetUp, ShiftSolve, &heat));
    PetscCall(HeatSolve(&heat, replaced ? "with a new shift solver" : "fused"));
    PetscCall(TSITSFOGetLinearCounts(heat.ts, NULL, &solves));
    ExpectEqual(solves, heat.calls, "solves counted");
    ExpectWithin((PetscReal)heat.fused_calls / (PetscReal)heat.steps, replaced ? 0 : 2, replaced ? 0 : 5, "its calls in a step");
    ExpectError(TSITSFOAddCorrection(heat.ts, 0, 1, &zero, &zero), PETSC_ERR_ARG_WRONGSTATE, "Only a fused solver");
    PetscCall(HeatDestroy(&heat));
  }
  for (PetscInt too_long = 0; too_long < 2; too_long++) {
    PetscCall(HeatCreateFused(too_long ? POINTS + 1 : 9, &heat));
    ExpectError(TSSolve(heat.ts, NULL), too_long ? PETSC_ERR_ARG_OUTOFRANGE : PETSC_ERR_ARG_SIZ,
                too_long ? "not among" : "corrected 64 entries, not 65");
    PetscCall(HeatDestroy(&heat));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(UsesTheProgramsDerivativeAndComplexSolver), TEST(UsesTheProgramsFusedSolver)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
