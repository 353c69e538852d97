/* How Newton's iteration spends its effort: when it renews the Jacobian, how well it solves, and when it gives up. */
#include "newton.h"

/* Iterations with one Jacobian, beyond which a shorter step or a new Jacobian is cheaper */
#define ITERATION_BUDGET 8
/* Above this rate a new Jacobian is worth its price */
#define POOR_RATE 0.4
/* A matrix is kept while its shift is within this factor of the right one, and for at most so many stages */
#define SHIFT_WINDOW 1.3
#define OLDEST_SETUP 50
/* The errors of rough solves can leak from stiff components into slow ones, so a stage that converges poorly goes on with this */
#define CAREFUL_LINEAR_RTOL 1e-4
/* But far from the solution of a fixed step, their errors in a small component can lead to a false root */
#define CAUTIOUS_LINEAR_RTOL 1e-9

/* As in SNESSetLagJacobian(): a negative lag never renews, and a positive one counts iterations, across solves if it persists */
static PetscBool LagIsOver(PetscInt lag, PetscBool persists, PetscInt age, PetscInt iteration)
{
  return (PetscBool)(lag > 0 && (age >= lag || (iteration == 0 && !persists)));
}

static PetscErrorCode NewtonLinearize(Newton *newton)
{
  const SNES      snes      = newton->snes;
  ShiftedSystem  *system    = newton->system;
  const PetscReal shift     = StageRealShift(newton->solver, newton->stage);
  const PetscBool off_shift = (PetscBool)(system->shift > SHIFT_WINDOW * shift || shift > SHIFT_WINDOW * system->shift);
  const PetscBool new_pc =
      (PetscBool)(snes->lagpreconditioner == 1 || LagIsOver(snes->lagpreconditioner, snes->lagpre_persist, system->pc_age, snes->iter));
  PetscBool intact, due = newton->relinearize;

  PetscFunctionBegin;
  PetscCall(ShiftedSystemIsIntact(system, &intact));
  if (newton->user_lag) {
    due = LagIsOver(snes->lagjacobian, snes->lagjac_persist, system->jacobian_age, snes->iter);
    if (snes->lagjacobian < 0 || snes->lagjac_persist) system->copied = PETSC_TRUE;
  } else if (snes->iter == 0) due = (PetscBool)(newton->stage->cautious || system->stages >= OLDEST_SETUP || off_shift);
  /* The user's solver serves one shift exactly */
  if (due || !intact || (snes->iter == 0 && !system->snes)) {
    PetscCall(StageLinearize(newton->solver, newton->stage, new_pc));
    newton->linearizations++;
    if (!newton->user_lag) newton->corrections = 0;
  } else if (off_shift && system->snes) PetscCall(ShiftedSystemReshift(newton->solver, system, shift, new_pc));

  newton->relinearize = PETSC_FALSE;
  system->jacobian_age++;
  system->pc_age++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slow iteration gets a new Jacobian, twice at most; then a shorter step is the better cure */
PetscErrorCode NewtonSteerAdaptive(Newton *newton)
{
  const PetscReal rate = newton->rate, left = (PetscReal)PetscMax(ITERATION_BUDGET - newton->corrections, 0);
  const PetscBool diverging = (PetscBool)(rate >= 1);
  CorrectionSize  size;

  PetscFunctionBegin;
  if (newton->corrections < 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (!diverging && RemainingError(newton->size.weighted, rate) * PetscPowReal(rate, left) <= ADAPTIVE_TARGET) PetscFunctionReturn(PETSC_SUCCESS);
  /* The first ratio may be large although the iteration converges: its matrix is far from normal */
  if (newton->corrections == 2 && newton->linearizations > 0 && rate < 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (newton->user_lag) {
    if (diverging && newton->corrections > 2) newton->snes->reason = SNES_DIVERGED_DTOL;
  } else if (newton->linearizations >= (diverging ? 1 : 2)) newton->snes->reason = diverging ? SNES_DIVERGED_DTOL : SNES_DIVERGED_MAX_IT;
  else {
    if (diverging) PetscCall(NewtonApply(newton, -1, &size));
    newton->relinearize = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsLarge(const CorrectionSize *size)
{
  return (PetscBool)(size->weighted > FIXED_LARGE && size->absolute > FIXED_NOISE * size->solution);
}

/* With no shorter step to fall back on, a cautious iteration renews its Jacobian until it is close, and goes on to the last */
void NewtonSteerFixed(Newton *newton)
{
  const PetscBool large = IsLarge(&newton->size);
  const PetscBool slow  = (PetscBool)(newton->corrections > 2 && newton->rate > POOR_RATE);

  if (newton->stage->cautious) newton->relinearize = (PetscBool)(large || slow);
  else if (large && newton->corrections > 1 && newton->rate > 1) newton->snes->reason = SNES_DIVERGED_DTOL;
  else newton->relinearize = slow;
}

PetscErrorCode NewtonPrepareSolves(Newton *newton, PetscBool *ready)
{
  const StageSolver solver = newton->solver;
  PetscReal         rtol   = TIGHT_LINEAR_RTOL;

  PetscFunctionBegin;
  if (newton->stage->cautious && (newton->snes->iter == 0 || IsLarge(&newton->size))) {
    if (!solver->whole && !solver->ts->snes->mf) rtol = CAUTIOUS_LINEAR_RTOL;
  } else if (!solver->singular_mass) {
    /* An old Jacobian is the likelier cause, and is renewed first */
    const PetscBool renewed = (PetscBool)(newton->linearizations > 0 || newton->user_lag);

    if (newton->system->snes && renewed && !newton->tightened && newton->corrections > 1 && newton->rate > POOR_RATE) {
      newton->tightened   = PETSC_TRUE;
      newton->corrections = 0;
    }
    rtol = newton->tightened ? CAREFUL_LINEAR_RTOL : ROUGH_LINEAR_RTOL;
  }
  PetscCall(NewtonLinearize(newton));
  PetscCall(ShiftedSystemTry(solver, newton->system, newton->stage->x->u, rtol, ready));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void NewtonSteerNextStage(const Newton *newton)
{
  newton->system->stages++;
  if (newton->solver->adaptive && newton->snes->iter > 2 && newton->rate > POOR_RATE) newton->system->stages = OLDEST_SETUP;
  /* Whatever the lags, the next try starts afresh */
  if (newton->snes->reason < 0) {
    newton->slot->rate     = 1;
    newton->system->shift  = 0;
    newton->system->has_pc = PETSC_FALSE;
  }
}
