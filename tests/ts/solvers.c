/*
  Every way to pose a problem and to solve its stages, on u' = u_xx - cubic (u^3 - e^3) with no flux at the ends of [0, pi].
  The grid solves e = exp(-rate t) cos x exactly, where rate is the eigenvalue of the discrete operator.
*/
#include <complex.h>
#include <petscdmda.h>
#include "check.h"

#define POINTS 65

typedef enum {
  RHS,             /* RHSFunction and RHSJacobian */
  RHS_ALONE,       /* no Jacobian */
  RHS_REUSED,      /* TSRHSJacobianSetReuse() */
  IMPLICIT,        /* IFunction and IJacobian, with a mass of 2 */
  IMPLICIT_ALONE,  /* no Jacobian */
  IMPLICIT_APART,  /* a separate preconditioning matrix */
  SPLIT,           /* diffusion implicit, reaction as the right-hand side */
  SPLIT_PARTIAL,   /* no Jacobian for the reaction */
  LINEAR_CONSTANT, /* TSComputeRHSFunctionLinear() and TSComputeRHSJacobianConstant() */
  LINEAR_VARYING,  /* TSComputeRHSFunctionLinear() and an RHSJacobian */
  LINEAR_MASS,     /* the first, with TSComputeIFunctionLinear() and TSComputeIJacobianConstant() */
  NUM_FORMS
} Form;

/* The factors of u', u_xx and the reaction in one part of the equation */
typedef struct {
  PetscReal mass, diffusion, cubic;
} Terms;

typedef struct {
  TS             ts;
  Vec            U;
  Terms          implicit, rhs;
  PetscInt       steps, setups, calls;
  PetscInt       fused_calls, last_piece; /* for the fused solver */
  double complex diagonal[POINTS];        /* for the complex-shift solver */
} Heat;

static PetscReal Spacing(PetscInt points)
{
  return PETSC_PI / (PetscReal)(points - 1);
}

static PetscReal Rate(void)
{
  return PetscSqr(2 * sin(Spacing(POINTS) / 2) / Spacing(POINTS));
}

static PetscReal Exact(PetscReal t, PetscInt i, PetscInt points)
{
  return exp(-Rate() * t) * cos((PetscReal)i * Spacing(points));
}

static PetscErrorCode Function(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, const Terms *terms)
{
  DMDALocalInfo info;
  PetscReal    *u, *f;
  Vec           Local;
  DM            dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(DMGetLocalVector(dm, &Local));
  PetscCall(DMGlobalToLocal(dm, U, INSERT_VALUES, Local));
  PetscCall(DMDAVecGetArray(dm, Local, &u));
  PetscCall(DMDAVecGetArray(dm, F, &f));
  for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
    const PetscReal left = u[i > 0 ? i - 1 : 1], right = u[i < info.mx - 1 ? i + 1 : i - 1];

    f[i] = terms->diffusion * (left - 2 * u[i] + right) / PetscSqr(Spacing(info.mx)) - terms->cubic * (pow(u[i], 3) - pow(Exact(t, i, info.mx), 3));
  }
  PetscCall(DMDAVecRestoreArray(dm, F, &f));
  PetscCall(DMDAVecRestoreArray(dm, Local, &u));
  PetscCall(DMRestoreLocalVector(dm, &Local));
  if (Udot) PetscCall(VecAXPY(F, terms->mass, Udot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Terms     *terms = (const Terms *)ctx;
  const PetscReal *u;
  DMDALocalInfo    info;
  PetscBool        assembled;
  DM               dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(MatZeroEntries(P));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
    const PetscReal side = terms->diffusion / PetscSqr(Spacing(info.mx));

    PetscCall(MatSetValue(P, i, i > 0 ? i - 1 : 1, side, ADD_VALUES));
    PetscCall(MatSetValue(P, i, i < info.mx - 1 ? i + 1 : i - 1, side, ADD_VALUES));
    PetscCall(MatSetValue(P, i, i, shift * terms->mass - 2 * side - 3 * terms->cubic * PetscSqr(u[i - info.xs]), ADD_VALUES));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHasOperation(A, MATOP_SET_VALUES, &assembled));
  if (assembled) PetscCall(MatCopy(P, A, SAME_NONZERO_PATTERN));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  return Function(ts, t, U, Udot, F, (const Terms *)ctx);
}

static PetscErrorCode RHSFunction(TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  return Function(ts, t, U, NULL, F, (const Terms *)ctx);
}

static PetscErrorCode RHSJacobian(TS ts, PetscReal t, Vec U, Mat A, Mat P, void *ctx)
{
  return Jacobian(ts, t, U, NULL, 0, A, P, ctx);
}

static PetscErrorCode PoseLinear(Heat *heat, Form form, Mat A, Mat P)
{
  const TS ts = heat->ts;

  PetscFunctionBeginUser;
  heat->rhs      = (Terms){0, form == LINEAR_MASS ? 2 : 1, 0};
  heat->implicit = (Terms){2, 0, 0};
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(RHSJacobian(ts, 0, heat->U, A, A, &heat->rhs));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, &heat->rhs));
  PetscCall(TSSetRHSJacobian(ts, A, A, form == LINEAR_VARYING ? RHSJacobian : TSComputeRHSJacobianConstant, &heat->rhs));
  if (form != LINEAR_MASS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Jacobian(ts, 0, heat->U, NULL, 1, P, P, &heat->implicit));
  PetscCall(TSSetIFunction(ts, NULL, TSComputeIFunctionLinear, NULL));
  PetscCall(TSSetIJacobian(ts, P, P, TSComputeIJacobianConstant, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PoseForm(Heat *heat, Form form, Mat A, Mat P)
{
  const TS        ts    = heat->ts;
  const PetscBool split = (PetscBool)(form == SPLIT || form == SPLIT_PARTIAL);

  PetscFunctionBeginUser;
  heat->rhs      = (Terms){0, split ? 0 : 1, 1};
  heat->implicit = split ? (Terms){1, -1, 0} : (Terms){2, -2, -2};
  if (form <= RHS_REUSED || split) PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, &heat->rhs));
  if (form == RHS || form == RHS_REUSED || form == SPLIT) PetscCall(TSSetRHSJacobian(ts, NULL, NULL, RHSJacobian, &heat->rhs));
  if (form == RHS_REUSED) PetscCall(TSRHSJacobianSetReuse(ts, PETSC_TRUE));
  if (form >= IMPLICIT) PetscCall(TSSetIFunction(ts, NULL, IFunction, &heat->implicit));
  if (form >= IMPLICIT && form != IMPLICIT_ALONE) PetscCall(TSSetIJacobian(ts, A, form == IMPLICIT_APART ? P : A, Jacobian, &heat->implicit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the exact solution at time t, times a factor */
static PetscErrorCode AddExact(PetscReal t, PetscReal factor, Vec U)
{
  PetscReal *u;
  PetscInt   first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  PetscCall(VecGetArray(U, &u));
  for (PetscInt i = first; i < last; i++) u[i - first] += factor * Exact(t, i, POINTS);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatCreate(MPI_Comm comm, Form form, const char prefix[], Heat *heat)
{
  Mat A, P;
  DM  dm;

  PetscFunctionBeginUser;
  *heat = (Heat){0};
  PetscCall(DMDACreate1d(comm, DM_BOUNDARY_NONE, POINTS, 1, 1, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, &heat->U));
  PetscCall(AddExact(0, 1, heat->U));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(DMCreateMatrix(dm, &P));
  PetscCall(TSCreate(comm, &heat->ts));
  PetscCall(TSSetOptionsPrefix(heat->ts, prefix));
  PetscCall(TSSetType(heat->ts, TSITSFO));
  PetscCall(TSSetDM(heat->ts, dm));
  PetscCall((form >= LINEAR_CONSTANT ? PoseLinear : PoseForm)(heat, form, A, P));
  PetscCall(TSSetSolution(heat->ts, heat->U));
  PetscCall(TSSetMaxTime(heat->ts, 1));
  PetscCall(TSSetTolerances(heat->ts, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSetExactFinalTime(heat->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(heat->ts));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves to the end, and expects the exact solution from a modest number of steps */
static PetscErrorCode HeatSolve(Heat *heat, const char label[])
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(TSSolve(heat->ts, NULL));
  PetscCall(TSGetStepNumber(heat->ts, &heat->steps));
  PetscCall(TSITSFOGetLinearCounts(heat->ts, &heat->setups, NULL));
  PetscCall(AddExact(1, -1, heat->U));
  PetscCall(VecNorm(heat->U, NORM_INFINITY, &error));
  ExpectAtMost(heat->steps <= 20 ? error : NAN, 1e-7, "%s: %d steps, %d set-ups, error", label, (int)heat->steps, (int)heat->setups);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatDestroy(Heat *heat)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&heat->ts));
  PetscCall(VecDestroy(&heat->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Form form, const char options[], Heat *heat)
{
  char label[256];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(label, sizeof(label), "form %d %s", (int)form, options));
  PetscCall(SetOptions(options, PETSC_TRUE));
  PetscCall(HeatCreate(PETSC_COMM_WORLD, form, NULL, heat));
  PetscCall(HeatSolve(heat, label));
  PetscCall(HeatDestroy(heat));
  PetscCall(SetOptions(options, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesEveryForm(void)
{
  const char *const options[] = {" ", "-ts_adapt_type none -ts_dt 0.1", "-ts_type gl4 -ts_adapt_type none -ts_dt 0.0625",
                                 "-itsfo_stage1_pc_type jacobi"};
  Heat              heat;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++)
    for (Form form = RHS; form < NUM_FORMS; form++) PetscCall(Solve(form, options[k], &heat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesWithEverySolver(void)
{
  const char *const options[] = {
    "-pc_type redundant -ksp_type preonly",
    "-pc_type bjacobi",
    "-pc_type mg -pc_mg_levels 3",
    "-pc_type mg -pc_mg_levels 3 -pc_mg_galerkin",
    "-pc_type gamg",
#if defined(PETSC_HAVE_HYPRE)
    "-pc_type hypre",
#endif
    "-itsfo_stage2_pc_type mg -pc_mg_levels 3",
    "-snes_mf",
    "-snes_mf_operator",
    "-snes_mf_operator -itsfo_stage2_ksp_type bcgs",
    "-snes_fd",
    "-snes_fd_color",
    "-snes_type ksponly",
    "-snes_type ngmres",
    "-snes_rtol 1e-14",
    "-ksp_atol 1e-3",
    "-snes_lag_preconditioner -2",
    "-ts_adapt_type basic",
    "-ts_adapt_type dsp",
    "-ts_adapt_wnormtype infinity"
  };
  const Form forms[] = {RHS, RHS_ALONE, IMPLICIT, SPLIT};
  Heat       heat;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++)
    for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(forms); f++) PetscCall(Solve(forms[f], options[k], &heat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReusesJacobiansUnlessToldOtherwise(void)
{
  Heat heat;

  PetscFunctionBeginUser;
  PetscCall(Solve(RHS, "-ts_adapt_dt_max 0.07", &heat));
  ExpectAtMost(heat.setups, (PetscReal)heat.steps / 2, "set-ups by default");
  PetscCall(Solve(RHS, "-snes_lag_jacobian 1", &heat));
  ExpectWithin((PetscReal)heat.setups, 2 * (PetscReal)heat.steps, 20 * (PetscReal)heat.steps, "set-ups at a lag of 1");
  PetscCall(Solve(RHS, "-snes_lag_jacobian -2", &heat));
  ExpectEqual(heat.setups, 1, "set-ups at a lag of -2");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolver(SNES snes, KSPType ksp_type, PCType pc_type, PetscReal rtol)
{
  PetscBool same[2];
  PetscReal actual;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetTolerances(ksp, &actual, NULL, NULL, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, ksp_type, &same[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, pc_type, &same[1]));
  ExpectEqual(same[0] && same[1] && actual == rtol, 1, "the solver is %s with %s at %g", ksp_type, pc_type, (double)rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountedIdentity(PC pc, Vec X, Vec Y)
{
  Heat *heat;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &heat));
  heat->calls++;
  PetscCall(VecCopy(X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two TS in turns: one on all ranks with a prefix and options for a stage, and one on each rank alone with a KSP that is set in code */
static PetscErrorCode KeepsTwoIntegratorsApart(void)
{
  const char options[] = "-one_ksp_type bcgs -one_ksp_rtol 1e-5 -one_pc_type jacobi -one_itsfo_stage2_pc_type redundant -one_itsfo_C order5";
  Heat       one, two;
  SNES       snes;
  KSP        ksp;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(SetOptions(options, PETSC_TRUE));
  PetscCall(HeatCreate(PETSC_COMM_WORLD, IMPLICIT, "one_", &one));
  PetscCall(HeatCreate(PETSC_COMM_SELF, RHS, NULL, &two));
  PetscCall(TSGetSNES(two.ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-4, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, &two));
  PetscCall(PCShellSetApply(pc, CountedIdentity));
  for (PetscInt k = 0; k < 4; k++) {
    PetscCall(TSStep(one.ts));
    PetscCall(TSStep(two.ts));
  }
  PetscCall(HeatSolve(&one, "the first"));
  PetscCall(HeatSolve(&two, "the second"));
  ExpectEqual(two.calls > 4 * two.steps, 1, "the program's own PC is used");
  PetscCall(ExpectSolver(snes, KSPGMRES, PCSHELL, 1e-4));
  PetscCall(TSGetSNES(one.ts, &snes));
  PetscCall(ExpectSolver(snes, KSPBCGS, PCJACOBI, 1e-5));
  PetscCall(TSITSFOGetStageSNES(one.ts, 2, &snes));
  PetscCall(ExpectSolver(snes, KSPBCGS, PCREDUNDANT, 1e-5));
  PetscCall(HeatDestroy(&one));
  PetscCall(HeatDestroy(&two));
  PetscCall(SetOptions(options, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  const Test tests[] = {TEST(SolvesEveryForm),
                        TEST(SolvesWithEverySolver),
                        TEST(ReusesJacobiansUnlessToldOtherwise),
                        TEST(KeepsTwoIntegratorsApart),
                        TEST(UsesTheProgramsDerivativeAndComplexSolver),
                        TEST(UsesTheProgramsFusedSolver)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
