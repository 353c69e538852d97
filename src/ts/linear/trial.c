/*
  How well a KSP must solve, and whether its preconditioner will do alone. A small residual is no proof: a preconditioner that barely
  sees the slow components leaves them unsolved, and Newton's corrections are then so small that the stage looks solved. So each new
  matrix is tried on a solution that is known.
*/
#include <petsc/private/tsimpl.h>
#include "ts/tuning.h"
#include "krylov.h"

/* Sets trial->product to the matrix times trial->known. Nothing can be known in a null space, so that part is dropped. */
static PetscErrorCode FormProduct(Trial *trial, KSP ksp)
{
  MatNullSpace null_space;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatGetNullSpace(A, &null_space));
  if (null_space) PetscCall(MatNullSpaceRemove(null_space, trial->known));
  PetscCall(MatMult(A, trial->known, trial->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The known solution is one to two tolerances in each entry, with the sign of u. Like u, it lies mostly in the slow components. */
static PetscErrorCode PoseKnownSolution(Trial *trial, const Tolerance *tolerance, KSP ksp, Vec U)
{
  const PetscReal *u;
  PetscReal       *known;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(ToleranceGetWeights(tolerance, U, trial->known));
  PetscCall(VecSetProbe(trial->found, 1));
  PetscCall(VecPointwiseMult(trial->known, trial->known, trial->found));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArray(trial->known, &known));
  for (PetscInt i = 0; i < n; i++) known[i] = copysign(known[i], u[i]);
  PetscCall(VecRestoreArray(trial->known, &known));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(FormProduct(trial, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns trial->found into its error, and measures that relative to the known solution; infinite if it is not a number */
static PetscErrorCode MeasureError(Trial *trial, const Tolerance *tolerance, Vec U, PetscReal *error)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecSetSum(trial->found, 1, trial->found, -1, trial->known, NULL));
  PetscCall(WeightedSize(tolerance, trial->found, U, error));
  PetscCall(WeightedSize(tolerance, trial->known, U, &size));
  *error = *error < PETSC_INFINITY && size > 0 ? *error / size : PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of the known solution that the preconditioner leaves, and the part of that rest which a second application leaves */
static PetscErrorCode TryPreconditioner(Trial *trial, const Tolerance *tolerance, KSP ksp, Vec U, PetscReal *error, PetscReal *rate)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PoseKnownSolution(trial, tolerance, ksp, U));
  PetscCall(PCApply(pc, trial->product, trial->found));
  PetscCall(MeasureError(trial, tolerance, U, error));
  *rate = *error;
  /* The rest of a direct solve is round-off, and that of a divergent one tells nothing new */
  if (*error <= PETSC_SQRT_MACHINE_EPSILON || *error >= 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(trial->found, trial->known));
  PetscCall(FormProduct(trial, ksp));
  PetscCall(PCApply(pc, trial->product, trial->found));
  PetscCall(MeasureError(trial, tolerance, U, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tightens trial->rtol until the KSP leaves at most the `allowed` part of the known solution */
static PetscErrorCode FindTolerance(Trial *trial, const Tolerance *tolerance, Krylov *krylov, Vec U, PetscReal allowed)
{
  const PetscReal    tightest = trial->tightest;
  KSPConvergedReason reason;
  PetscReal          error;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(krylov->snes, &ksp));
  PetscCall(PoseKnownSolution(trial, tolerance, ksp, U));
  while (trial->rtol > tightest) {
    PetscCall(KrylovSetAccuracy(krylov, trial->rtol, PETSC_FALSE));
    PetscCall(KrylovSolve(krylov, trial->product, trial->found, &reason));
    /* No tolerance is known to suffice after a failure, and none matters to a KSP that stops after a set number of iterations */
    if (reason < 0) trial->rtol = tightest;
    if (reason < 0 || reason == KSP_CONVERGED_ITS) break;
    PetscCall(MeasureError(trial, tolerance, U, &error));
    PetscCall(PetscInfo(krylov->ts, "At a tolerance of %g the KSP leaves an error of %g\n", (double)trial->rtol, (double)error));
    if (error <= allowed) break;
    trial->rtol = PetscMax(trial->rtol / 10, tightest);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the present matrix of a tunable KSP, for solves near U. */
PetscErrorCode TrialRun(Trial *trial, Krylov *krylov, Vec U)
{
  const Tolerance tolerance = StepTolerance(krylov->ts);
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(VecDuplicateOnce(U, &trial->known));
  PetscCall(VecDuplicateOnce(U, &trial->product));
  PetscCall(VecDuplicateOnce(U, &trial->found));
  PetscCall(SNESGetKSP(krylov->snes, &ksp));
  PetscCall(TryPreconditioner(trial, &tolerance, ksp, U, &trial->pc_error, &trial->pc_rate));
  PetscCall(
      PetscInfo(krylov->ts, "The preconditioner alone leaves an error of %g, and of that %g\n", (double)trial->pc_error, (double)trial->pc_rate));
  trial->is_done = PETSC_TRUE;
  /* The last matrix was much like this one, so its tolerance is loosened by only a decade */
  trial->rtol = PetscClipInterval(10 * trial->rtol, trial->tightest, trial->loosest);
  /* What two applications leave is the part that the preconditioner misses, however small */
  if (trial->pc_rate >= MISSING_RATE)
    PetscCall(FindTolerance(trial, &tolerance, krylov, U, SOLVE_ERROR * PetscMin(trial->pc_error * trial->pc_rate, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For solves that have proved too rough although the trial passed, which one known solution can do by luck */
void TrialTighten(Trial *trial)
{
  trial->rtol = PetscMin(trial->rtol, PetscMax(ROUGH_RTOL * trial->rtol, TIGHT_RTOL));
}

/* Whether the preconditioner alone solves as well as the KSP is asked to */
PetscBool TrialPCSuffices(const Trial *trial)
{
  return (PetscBool)(trial->pc_rate < MISSING_RATE && trial->pc_error < SOLVE_ERROR * trial->rtol / ROUGH_RTOL);
}

PetscErrorCode TrialReset(Trial *trial)
{
  PetscFunctionBegin;
  trial->is_done = PETSC_FALSE;
  trial->rtol    = ROUGH_RTOL;
  PetscCall(VecDestroy(&trial->known));
  PetscCall(VecDestroy(&trial->product));
  PetscCall(VecDestroy(&trial->found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
