/*
  How well a KSP must solve, and whether its preconditioner will do alone. A small residual is no proof: a preconditioner that barely
  sees the slow components leaves them unsolved, and Newton's corrections are then so small that the stage looks solved. So each new
  matrix is tried on a solution that is known.
*/
#include "stagesolver.h"
#include "weight.h"

/* Newton's method is an outer iteration already, so around a preconditioner whose error is this many tolerances GMRES only doubles the cost */
#define PC_ALONE_ERROR 15
/* Less than this is the error of a direct solve */
#define EXACT_ERROR 1e-6
/* A preconditioner misses what it shrinks by no more than this, however small a part of the solution that is */
#define MISSING_RATE 0.5
/* Of that part, the most that a solve may leave for Newton's method still to see its own rate, and what allows a looser tolerance next time */
#define LARGEST_ERROR 0.3
#define AMPLE_ERROR   0.01
#define TIGHTENING    0.1
#define TIGHTEST_RTOL 1e-12

#define PETSC_KSP_RTOL 1e-5

/* Sets the KSP's relative tolerance, unless the user has */
static PetscErrorCode SetTolerance(ShiftedSystem *system, PetscReal rtol, PetscBool *ours)
{
  PetscReal current;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(system->snes, &ksp));
  PetscCall(KSPGetTolerances(ksp, &current, NULL, NULL, NULL));
  *ours = (PetscBool)(!system->rtol_given && current == (system->rtol > 0 ? system->rtol : PETSC_KSP_RTOL));
  if (!*ours || rtol == system->rtol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetTolerances(ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  system->rtol = rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For solves by the KSP that need no trial; zero gives it PETSc's default back */
PetscErrorCode ShiftedSystemSetTolerance(ShiftedSystem *system, PetscReal rtol)
{
  PetscBool ours;

  PetscFunctionBegin;
  system->pc_alone = PETSC_FALSE;
  if (system->snes) PetscCall(SetTolerance(system, rtol > 0 ? rtol : PETSC_KSP_RTOL, &ours));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The known solution lies in work[1] and its product in work[2], since matrix-free products write to work[0] */
static PetscErrorCode FormRightSide(StageSolver solver, KSP ksp)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatMult(A, solver->work[1], solver->work[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One or two tolerances in each entry, with the sign of u: like u, it lies mostly in the slow components */
static PetscErrorCode PoseKnownSolution(StageSolver solver, KSP ksp, Vec U)
{
  const Tolerance  tolerance = StepTolerance(solver->ts);
  const PetscReal *u;
  PetscReal       *known;
  Weights          weights;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(EquationNeedWork(solver));
  PetscCall(VecSetProbe(solver->work[1], 1));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArray(solver->work[1], &known));
  PetscCall(WeightsGet(&tolerance, n, &weights));
  for (PetscInt first = 0; first < n; first += CHUNK) {
    const PetscReal *atol = WeightsChunk(&weights, 0, first), *rtol = WeightsChunk(&weights, 1, first);

    for (PetscInt i = 0; i < PetscMin(n - first, CHUNK); i++) known[first + i] *= copysign(atol[i], u[first + i]) + rtol[i] * u[first + i];
  }
  PetscCall(WeightsRestore(&tolerance, &weights));
  PetscCall(VecRestoreArray(solver->work[1], &known));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(FormRightSide(solver, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns X into its error against the known solution, and measures that; infinite if it is not a number */
static PetscErrorCode RelativeError(StageSolver solver, Vec U, Vec X, PetscReal *error)
{
  const Tolerance tolerance = StepTolerance(solver->ts);
  PetscReal       size;

  PetscFunctionBegin;
  PetscCall(VecSetSum(X, 1, X, -1, solver->work[1], NULL));
  /* A tiny factor keeps each out of its own weight */
  PetscCall(WeightedNorm(&tolerance, NORM_2, PETSC_MACHINE_EPSILON, X, U, error));
  PetscCall(WeightedNorm(&tolerance, NORM_2, PETSC_MACHINE_EPSILON, solver->work[1], U, &size));
  *error = *error < PETSC_INFINITY && size > 0 ? *error / size : PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryPreconditioner(StageSolver solver, KSP ksp, Vec U, Trial *trial)
{
  const Vec X = solver->correction[0];
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PoseKnownSolution(solver, ksp, U));
  PetscCall(PCApply(pc, solver->work[2], X));
  PetscCall(RelativeError(solver, U, X, &trial->pc_error));
  trial->pc_rate = trial->pc_error;
  if (trial->pc_error > EXACT_ERROR && trial->pc_error < 1) {
    PetscCall(VecCopy(X, solver->work[1]));
    PetscCall(FormRightSide(solver, ksp));
    PetscCall(PCApply(pc, solver->work[2], X));
    PetscCall(RelativeError(solver, U, X, &trial->pc_rate));
  }
  trial->done = PETSC_TRUE;
  PetscCall(
      PetscInfo(solver->ts, "The preconditioner alone leaves an error of %g, and of that %g\n", (double)trial->pc_error, (double)trial->pc_rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tightens the tolerance, from the one that the last matrix suggests, until the known solution comes out */
static PetscErrorCode FindTolerance(StageSolver solver, ShiftedSystem *system, KSP ksp, Vec U, PetscBool *solved)
{
  const PetscReal    tightest = solver->whole || solver->ts->snes->mf ? TIGHT_LINEAR_RTOL : TIGHTEST_RTOL;
  const PetscReal    missed   = PetscMin(system->trial.pc_error * system->trial.pc_rate, 1);
  const Vec          X        = solver->correction[0];
  PetscReal          rtol     = system->next_rtol > 0 ? PetscMin(system->next_rtol, ROUGH_LINEAR_RTOL) : ROUGH_LINEAR_RTOL, error;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  system->next_rtol = 0;
  PetscCall(PoseKnownSolution(solver, ksp, U));
  while (PETSC_TRUE) {
    PetscCall(ShiftedSystemSetTolerance(system, rtol));
    PetscCall(ShiftedSystemSolve(solver, system, solver->work[2], X, solved));
    if (!*solved) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(RelativeError(solver, U, X, &error));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    if (error <= LARGEST_ERROR * missed || TIGHTENING * rtol < tightest / 2 || reason == KSP_CONVERGED_ITS || reason == KSP_DIVERGED_ITS) break;
    rtol *= TIGHTENING;
  }
  PetscCall(PetscInfo(solver->ts, "At a tolerance of %g the KSP leaves an error of %g\n", (double)rtol, (double)error));
  system->trial.rtol = rtol;
  system->next_rtol  = error < AMPLE_ERROR * missed ? rtol / TIGHTENING : rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Prepares Newton's solves near U with a matrix that has been set up: at this relative tolerance, or a tighter one that the trial calls
  for. A user's tolerance stands, and so does a KSP that the user has chosen. It may overwrite solver->correction.
*/
PetscErrorCode ShiftedSystemTry(StageSolver solver, ShiftedSystem *system, Vec U, PetscReal rtol, PetscBool *solved)
{
  Trial    *trial = &system->trial;
  PetscBool ours, gmres, preonly;
  PetscReal error;
  KSP       ksp;

  PetscFunctionBegin;
  *solved          = PETSC_TRUE;
  system->pc_alone = PETSC_FALSE;
  if (!system->snes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetTolerance(system, trial->rtol > 0 ? PetscMin(trial->rtol, rtol) : rtol, &ours));
  PetscCall(SNESGetKSP(system->snes, &ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPGMRES, &gmres));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  if (!ours || preonly) PetscFunctionReturn(PETSC_SUCCESS);
  if (!trial->done) PetscCall(TryPreconditioner(solver, ksp, U, trial));
  /* Where rough solves will do, so will a first error that the next iteration removes */
  error = rtol == ROUGH_LINEAR_RTOL ? PetscMin(trial->pc_error, trial->pc_rate) : trial->pc_error;
  if (trial->pc_rate < MISSING_RATE) system->pc_alone = (PetscBool)(gmres && !system->ksp_given && error < PC_ALONE_ERROR * rtol);
  /* Not for a DAE, whose solves are tight already, and which may have a null space in which nothing is known */
  else if (trial->rtol == 0 && rtol > TIGHT_LINEAR_RTOL) {
    PetscCall(FindTolerance(solver, system, ksp, U, solved));
    if (*solved) PetscCall(ShiftedSystemSetTolerance(system, PetscMin(trial->rtol, rtol)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
