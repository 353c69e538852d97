/* Real solves by a KSP. Its tolerance is ours unless the user has set it, and PETSc's default GMRES may be skipped. */
#include <float.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsc/private/tsimpl.h>
#include "solver_options.h"
#include "krylov.h"
#include "pivot.h"

/* PETSc's defaults */
#define DEFAULT_RTOL    1e-5
#define DEFAULT_ATOL    1e-50
#define DEFAULT_RESTART 30

Krylov KrylovCreate(TS ts, SNES snes)
{
  return (Krylov){.ts = ts, .snes = snes, .our_rtol = DEFAULT_RTOL};
}

/* An option counts as the user's choice even if it repeats PETSc's default */
PetscErrorCode KrylovSetFromOptions(Krylov *krylov)
{
  const PetscObject snes = (PetscObject)krylov->snes;

  PetscFunctionBegin;
  PetscCall(OptionsHaveAny(snes->options, snes->prefix, (const char *[]){"ksp_", NULL}, OPTIONS_CONFIGURING, &krylov->is_configured));
  PetscCall(OptionsHaveAny(snes->options, snes->prefix, (const char *[]){"ksp_", NULL}, OPTIONS_LOOKING, &krylov->is_watched));
  if (!krylov->rtol_is_given) PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-ksp_rtol", &krylov->rtol_is_given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the KSP iterates to a tolerance that the user has left to us */
PetscErrorCode KrylovIsTunable(const Krylov *krylov, PetscBool *tunable)
{
  PetscBool preonly;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(krylov->snes, &ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  *tunable = (PetscBool)(!preonly && !krylov->rtol_is_given && ksp->rtol == krylov->our_rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether neither an option nor the program has chosen or configured the Krylov method */
static PetscErrorCode IsDefaultGMRES(const Krylov *krylov, KSP ksp, PetscBool *is_default)
{
  PetscInt restart;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPGMRES, is_default));
  if (!*is_default) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGMRESGetRestart(ksp, &restart));
  *is_default =
      (PetscBool)(!krylov->is_configured && restart == DEFAULT_RESTART && ksp->converged == KSPConvergedDefault && ksp->guess_zero && !ksp->dscale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the tolerance of a tunable KSP, and lets its solves skip the default GMRES if the preconditioner suffices */
PetscErrorCode KrylovSetAccuracy(Krylov *krylov, PetscReal rtol, PetscBool pc_suffices)
{
  PetscBool tunable = PETSC_FALSE;
  KSP       ksp;

  PetscFunctionBegin;
  krylov->pc_alone = PETSC_FALSE;
  PetscCall(KrylovIsTunable(krylov, &tunable));
  if (!tunable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetKSP(krylov->snes, &ksp));
  if (rtol != krylov->our_rtol) PetscCall(KSPSetTolerances(ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  krylov->our_rtol = rtol;
  if (pc_suffices) PetscCall(IsDefaultGMRES(krylov, ksp, &krylov->pc_alone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the KSP its default tolerances back */
PetscErrorCode KrylovReset(Krylov *krylov)
{
  PetscFunctionBegin;
  if (krylov->had_small_shift) {
    KSP ksp;

    PetscCall(SNESGetKSP(krylov->snes, &ksp));
    PetscCall(PivotRestoreThreshold(ksp));
    krylov->had_small_shift = PETSC_FALSE;
  }
  if (krylov->our_rtol != DEFAULT_RTOL) PetscCall(KrylovSetAccuracy(krylov, DEFAULT_RTOL, PETSC_FALSE));
  krylov->pc_alone = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization that has met a zero pivot would report it for every later matrix too */
static PetscErrorCode ForgetFailedFactors(KSP ksp)
{
  PetscBool factors;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &factors, PCLU, PCILU, PCCHOLESKY, PCICC, PCBJACOBI, PCREDUNDANT, PCKSP, ""));
  if (factors) PetscCall(PCReset(ksp->pc));
  PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up the preconditioner for a matrix with this shift. The KSP itself is set up at its first solve, which shows it what vectors to make. */
PetscErrorCode KrylovSetUp(Krylov *krylov, PetscReal shift)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(krylov->snes, &ksp));
  if (shift < 1) krylov->had_small_shift = PETSC_TRUE;
  PetscCall(PivotSetUpPC(ksp, (PetscBool)(shift < 1), &krylov->is_singular));
  if (krylov->is_singular) PetscCall(ForgetFailedFactors(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's absolute tolerance can stop the KSP at once. A zero correction must not count as convergence, so it then solves without. */
static PetscErrorCode SolveForAtLeastOneIteration(KSP ksp, Vec B, Vec X)
{
  const PetscReal atol = ksp->abstol;

  PetscFunctionBegin;
  if (!ksp->guess_zero) PetscCall(VecZeroEntries(X));
  PetscCall(KSPSolve(ksp, B, X));
  if (ksp->its > 0 || ksp->reason != KSP_CONVERGED_ATOL || ksp->rnorm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->abstol = 0;
  PetscCall(KSPSolve(ksp, B, X));
  ksp->abstol = atol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByKSP(Krylov *krylov, KSP ksp, Vec B, Vec X, KSPConvergedReason *reason)
{
  PetscReal size, scale = 1;

  PetscFunctionBegin;
  PetscCall(VecNorm(B, NORM_1, &size));
  *reason = KSP_DIVERGED_NANORINF;
  if (PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS);
  /* PETSc's absolute tolerance, or underflow, would take a tiny B for zero. Scaling by a power of two is exact. */
  if (size > 0 && size < PetscSqrtReal(DEFAULT_ATOL)) scale = ldexp(1, PetscMin(-ilogb(size), DBL_MAX_EXP - 2));
  PetscCall(VecScale(B, scale));
  PetscCall(SolveForAtLeastOneIteration(ksp, B, X));
  PetscCall(VecScale(B, 1 / scale));
  PetscCall(VecScale(X, 1 / scale));
  krylov->ts->ksp_its += ksp->its;
  *reason = ksp->reason;
  if (*reason == KSP_DIVERGED_ITS && --krylov->failures_left > 0) *reason = KSP_CONVERGED_ITS;
  if (*reason == KSP_DIVERGED_PC_FAILED) PetscCall(ForgetFailedFactors(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether PCApply() would do all that a KSP of type preonly does. A debug build would stop at a NaN in it. */
static PetscErrorCode MayBypassKSP(const Krylov *krylov, KSP ksp, PetscBool *bypass)
{
  /* The SNES has hooks of its own, for Eisenstat and Walker's tolerances */
  const PetscBool has_hooks = (PetscBool)((ksp->presolve && ksp->prectx != krylov->snes) || (ksp->postsolve && ksp->postctx != krylov->snes));
  MatNullSpace    null_space;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(ksp->pc->mat, &null_space));
  *bypass = PetscNot(krylov->is_watched || ksp->numbermonitors > 0 || has_hooks || null_space || PetscDefined(USE_DEBUG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with the KSP's matrix. After a failure, which a negative reason tells, X means nothing. */
PetscErrorCode KrylovSolve(Krylov *krylov, Vec B, Vec X, KSPConvergedReason *reason)
{
  PetscBool bypass = PETSC_FALSE;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(krylov->snes, &ksp));
  krylov->solves++;
  *reason = KSP_DIVERGED_PC_FAILED;
  if (krylov->is_singular) PetscFunctionReturn(PETSC_SUCCESS);
  if (krylov->pc_alone) PetscCall(MayBypassKSP(krylov, ksp, &bypass));
  if (bypass) {
    PetscCall(PCApply(ksp->pc, B, X));
    krylov->ts->ksp_its++;
    *reason = KSP_CONVERGED_ITS;
  } else if (krylov->pc_alone) {
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(SolveByKSP(krylov, ksp, B, X, reason));
    PetscCall(KSPSetType(ksp, KSPGMRES));
  } else PetscCall(SolveByKSP(krylov, ksp, B, X, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}
