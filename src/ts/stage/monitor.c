/* The user's monitors, tolerances and convergence test on the SNES of a stage. Those of the common SNES also serve a stage's own. */
#include <petsc/private/snesimpl.h>
#include "newton.h"

PetscBool UserWatches(SNES snes, SNES common)
{
  return (PetscBool)(snes->numbermonitors > 0 || snes->conv_hist || common->numbermonitors > 0 || common->conv_hist);
}

static PetscBool HasOwnTest(SNES snes)
{
  return (PetscBool)(snes->ops->converged != SNESConvergedDefault);
}

/* The tolerances are zero unless the user has set them. A step tolerance below round-off is that of SNESNRICHARDSON, and means none. */
PetscBool UserTestsConvergence(SNES snes, SNES common)
{
  return (PetscBool)(snes->rtol > 0 || snes->abstol > 0 || snes->stol >= PETSC_MACHINE_EPSILON || HasOwnTest(snes) || HasOwnTest(common));
}

/* Exchanges the solution and the residual that the SNES shows with these two. Its own may be those of the last Jacobian. */
static void SwapVectors(SNES snes, Vec vectors[2])
{
  const Vec solution = snes->vec_sol, residual = snes->vec_func;

  snes->vec_sol  = vectors[0];
  snes->vec_func = vectors[1];
  vectors[0]     = solution;
  vectors[1]     = residual;
}

static PetscBool HasMonitorOf(SNES snes, SNES common, PetscInt k)
{
  for (PetscInt i = 0; i < snes->numbermonitors; i++)
    if (snes->monitor[i] == common->monitor[k]) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Shows the present iterate, whose residual the corrector holds */
PetscErrorCode UserMonitor(SNES snes, SNES common, const Corrector *corrector)
{
  Vec shown[2] = {corrector->stage->site.x->u, corrector->residual[0]};

  PetscFunctionBegin;
  SwapVectors(snes, shown);
  PetscCall(SNESLogConvergenceHistory(snes->conv_hist ? snes : common, snes->norm, 0));
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  for (PetscInt k = 0; k < common->numbermonitors; k++)
    if (!HasMonitorOf(snes, common, k)) PetscCall(common->monitor[k](snes, snes->iter, snes->norm, common->monitorcontext[k]));
  SwapVectors(snes, shown);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the user's test, or else the user's tolerances, say of the present iterate */
PetscErrorCode UserTest(SNES snes, SNES common, const Corrector *corrector, SNESConvergedReason *reason)
{
  const SNES tester   = HasOwnTest(snes) ? snes : common;
  Vec        shown[2] = {corrector->stage->site.x->u, corrector->residual[0]};

  PetscFunctionBegin;
  *reason = SNES_CONVERGED_ITERATING;
  if (snes->iter == 0) snes->ttol = snes->rtol * snes->norm;
  if (HasOwnTest(tester)) {
    SwapVectors(snes, shown);
    PetscCall(tester->ops->converged(snes, snes->iter, snes->xnorm, snes->ynorm, snes->norm, reason, tester->cnvP));
    SwapVectors(snes, shown);
  } else if (snes->norm < snes->abstol) *reason = SNES_CONVERGED_FNORM_ABS;
  else if (snes->norm < snes->ttol) *reason = SNES_CONVERGED_FNORM_RELATIVE;
  else if (snes->ynorm < snes->stol * snes->xnorm) *reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
