/* Solves with the IJacobian at a shift, by a KSP or by the user's complex-shift solver. */
#include <float.h>
#include "stagesolver.h"

#define TINY_RIGHT_SIDE 1e-25

ShiftedSystem *StageSolverSystem(StageSolver solver, PetscInt index)
{
  StageSlot *slot = &solver->slot[index];

  if (slot->own_ksp) return &slot->own_system;
  return solver->shift_solve && !solver->ksp_options ? &solver->user_system : &solver->common_system;
}

static PetscErrorCode MatIsCopyable(Mat A, PetscBool *copyable)
{
  PetscBool opaque;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &opaque, MATMFFD, MATSHELL, MATPYTHON, ""));
  PetscCall(MatHasOperation(A, MATOP_DUPLICATE, copyable));
  if (opaque) *copyable = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *A by an up-to-date copy of it, where it can be copied */
static PetscErrorCode UseCopy(Mat *A, Mat *Copy)
{
  PetscErrorCode (*get[])(Mat, MatNullSpace *) = {MatGetNullSpace, MatGetTransposeNullSpace, MatGetNearNullSpace};
  PetscErrorCode (*set[])(Mat, MatNullSpace)   = {MatSetNullSpace, MatSetTransposeNullSpace, MatSetNearNullSpace};
  PetscBool copyable;

  PetscFunctionBegin;
  PetscCall(MatIsCopyable(*A, &copyable));
  if (!copyable) PetscFunctionReturn(PETSC_SUCCESS);
  if (*Copy) {
    MatInfo original, copy;

    PetscCall(MatGetInfo(*A, MAT_GLOBAL_SUM, &original));
    PetscCall(MatGetInfo(*Copy, MAT_GLOBAL_SUM, &copy));
    if (original.nz_used != copy.nz_used) PetscCall(MatDestroy(Copy));
  }
  if (*Copy) PetscCall(MatCopy(*A, *Copy, SAME_NONZERO_PATTERN));
  else PetscCall(MatDuplicate(*A, MAT_COPY_VALUES, Copy));
  for (PetscInt k = 0; k < 3; k++) {
    MatNullSpace space;

    PetscCall(get[k](*A, &space));
    PetscCall(set[k](*Copy, space));
  }
  *A = *Copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubtractRHSJacobian(StageSolver solver, ShiftedSystem *system)
{
  const TS ts = solver->ts;

  PetscFunctionBegin;
  if (!ts->Arhs || !ts->Brhs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSComputeRHSJacobian(ts, solver->linearization.t, solver->linearization.u, ts->Arhs, ts->Brhs));
  if (system->A) PetscCall(MatAXPY(system->A, -1, ts->Arhs, UNKNOWN_NONZERO_PATTERN));
  if (system->P) PetscCall(MatAXPY(system->P, -1, ts->Brhs, UNKNOWN_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpKSP(StageSolver solver, ShiftedSystem *system, PetscBool new_pc)
{
  const SNES      snes = solver->ts->snes;
  const PetscBool own = (PetscBool)(system->snes != snes), first = PetscNot(system->has_pc);
  Mat             A = snes->jacobian, P = snes->jacobian_pre;
  PetscBool       mass_alone = PETSC_FALSE;
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(JacobianIsMassAlone(solver->ts, &mass_alone));
  if (own || mass_alone) system->copied = PETSC_TRUE;
  if (system->copied) {
    PetscCall(UseCopy(&P, &system->P));
    if (A == snes->jacobian_pre) A = P;
    else PetscCall(UseCopy(&A, &system->A));
  }
  if (mass_alone) PetscCall(SubtractRHSJacobian(solver, system));
  PetscCall(SNESGetKSP(system->snes, &ksp));
  if (solver->whole) A = solver->whole;
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(KSPSetReusePreconditioner(ksp, (PetscBool) !(new_pc || first)));
  /* The KSP itself waits for its first solve, which shows it what kind of vectors to make */
  if (own && !system->configured) PetscCall(StageSolverSetUpOwnKSP(solver, system->snes));
  else {
    PC pc;

    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetUp(pc));
  }
  if (new_pc || first) system->pc_age = 0;
  system->has_pc = system->configured = PETSC_TRUE;
  PetscCall(PetscObjectStateGet((PetscObject)A, &system->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linearizes at the stage's point. A KSP needs a real shift, and may keep its preconditioner. */
PetscErrorCode ShiftedSystemSetUp(StageSolver solver, ShiftedSystem *system, const Stage *stage, PetscReal shift, PetscReal shift_im,
                                  PetscBool new_pc)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_SetUp, solver->ts, 0, 0, 0));
  if (system->snes) {
    PetscCall(JacobianForm(solver, stage, shift));
    PetscCall(SetUpKSP(solver, system, new_pc));
  } else
    PetscCallBack("TSITSFO callback shift set-up",
                  solver->shift_setup(solver->ts, stage->time, stage->x->u, stage->x->v, shift, shift_im, solver->shift_ctx));
  system->shift        = shift;
  system->stages       = 0;
  system->trial        = (Trial){0};
  system->pc_alone     = PETSC_FALSE;
  system->jacobian_age = 0;
  solver->num_setups++;
  PetscCall(PetscLogEventEnd(ITSFO_SetUp, solver->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the shift but keeps a Jacobian that the user has lagged. That takes a copy of the matrix, and the identity for the mass. */
PetscErrorCode ShiftedSystemReshift(StageSolver solver, ShiftedSystem *system, PetscReal shift, PetscBool new_pc)
{
  KSP ksp;
  Mat A, P;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(system->snes, &ksp));
  PetscCall(KSPGetOperators(ksp, &A, &P));
  if (!solver->unit_mass_at_start || P != system->P || (A != P && A != system->A)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatShift(P, shift - system->shift));
  if (A != P) PetscCall(MatShift(A, shift - system->shift));
  PetscCall(KSPSetReusePreconditioner(ksp, PetscNot(new_pc)));
  PetscCall(PetscObjectStateGet((PetscObject)A, &system->state));
  system->shift    = shift;
  system->trial    = (Trial){0};
  system->pc_alone = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the KSP's matrix is as it was set up. The other stage may have used it, and TSComputeRHSFunctionLinear() resets it at
  every residual. From then on the KSP gets a copy.
*/
PetscErrorCode ShiftedSystemIsIntact(ShiftedSystem *system, PetscBool *intact)
{
  PetscObjectState state;
  KSP              ksp;
  Mat              A;

  PetscFunctionBegin;
  *intact = (PetscBool)(system->shift > 0);
  if (!*intact || !system->snes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetKSP(system->snes, &ksp));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(PetscObjectStateGet((PetscObject)A, &state));
  if (state != system->state) {
    *intact        = PETSC_FALSE;
    system->copied = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedSystemSolveComplex(StageSolver solver, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Solve, solver->ts, 0, 0, 0));
  PetscCallBack("TSITSFO callback shift solve", solver->shift_solve(solver->ts, mix, B, X, solver->shift_ctx));
  solver->ts->ksp_its++;
  solver->num_solves++;
  PetscCall(PetscLogEventEnd(ITSFO_Solve, solver->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization that has met a zero pivot would report it for every later matrix too */
static PetscErrorCode ForgetFailedFactors(KSP ksp)
{
  PetscBool factors;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCILU, PCCHOLESKY, PCICC, PCBJACOBI, PCREDUNDANT, ""));
  if (factors) PetscCall(PCReset(pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByKSP(StageSolver solver, ShiftedSystem *system, KSP ksp, Vec B, Vec X, PetscBool *solved)
{
  KSPConvergedReason reason;
  PetscBool          guess;
  PetscInt           iterations;
  PetscReal          size, scale, atol;

  PetscFunctionBegin;
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guess));
  if (guess) PetscCall(VecZeroEntries(X));
  /* PETSc's absolute tolerance, or underflow, would take a tiny B for zero. Scaling by a power of two is exact. */
  PetscCall(VecsLargest(1, &B, &size));
  scale = size > 0 && size < TINY_RIGHT_SIDE ? ldexp(1, PetscMin(-ilogb(size), DBL_MAX_EXP - 2)) : 1;
  PetscCall(VecScale(B, scale));
  PetscCall(KSPSolve(ksp, B, X));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetTolerances(ksp, NULL, &atol, NULL, NULL));
  /* So may the user's, and no correction at all would pass for convergence */
  if (iterations == 0 && size > 0 && atol > 0) {
    PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, 0, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(KSPSolve(ksp, B, X));
    PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, atol, PETSC_DEFAULT, PETSC_DEFAULT));
  }
  PetscCall(VecScale(B, 1 / scale));
  PetscCall(VecScale(X, 1 / scale));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  solver->ts->ksp_its += iterations;
  /* -snes_max_linear_solve_fail lets a solve that ran out of iterations count */
  *solved = (PetscBool)(reason > 0 || (reason == KSP_DIVERGED_ITS && ++system->snes->numLinearSolveFailures < system->snes->maxLinearSolveFailures));
  if (!*solved) {
    PetscCall(PetscInfo(solver->ts, "The linear solve failed: %s\n", KSPConvergedReasons[reason]));
    if (reason == KSP_DIVERGED_PC_FAILED) PetscCall(ForgetFailedFactors(ksp));
    system->failure = reason;
    system->shift   = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves at a real shift. B must be finite. */
PetscErrorCode ShiftedSystemSolve(StageSolver solver, ShiftedSystem *system, Vec B, Vec X, PetscBool *solved)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  if (!system->snes) {
    const PetscReal real[4] = {1, 0, 0, 0};

    PetscCall(EquationNeedWork(solver));
    PetscCall(ShiftedSystemSolveComplex(solver, real, (Vec[]){B, B}, (Vec[]){X, solver->work[0]}));
    PetscCall(VecIsFinite(X, solved));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(ITSFO_Solve, solver->ts, 0, 0, 0));
  PetscCall(SNESGetKSP(system->snes, &ksp));
  if (system->pc_alone) {
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCApply(pc, B, X));
    solver->ts->ksp_its++;
    *solved = PETSC_TRUE;
  } else PetscCall(SolveByKSP(solver, system, ksp, B, X, solved));
  solver->num_solves++;
  PetscCall(PetscLogEventEnd(ITSFO_Solve, solver->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedSystemReset(ShiftedSystem *system)
{
  PetscFunctionBegin;
  if (system->rtol > 0) PetscCall(ShiftedSystemSetTolerance(system, 0));
  PetscCall(MatDestroy(&system->A));
  PetscCall(MatDestroy(&system->P));
  *system = (ShiftedSystem){.snes = system->snes, .ksp_given = system->ksp_given, .rtol_given = system->rtol_given};
  PetscFunctionReturn(PETSC_SUCCESS);
}
