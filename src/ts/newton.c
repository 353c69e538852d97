/*
  SNESITSFO, Newton's iteration for a stage. It judges by the size of its corrections, since the residual of a stiff
  stage says little about the error, and keeps its Jacobian for as long as it converges well.
*/
#include "newton.h"

/* Halvings of a correction that has left the function's domain, where the step cannot be shortened */
#define MAX_HALVINGS 20
/* Later iterations keep their corrections, to tell noise from slow progress */
#define FUSED_ITERATIONS 2
/* A poor rate fades by this factor with each better one */
#define RATE_MEMORY 0.9

PetscErrorCode NewtonApply(Newton *newton, PetscReal fraction, CorrectionSize *size)
{
  const StageSolver solver    = newton->solver;
  const Correction *c         = &newton->correction;
  const Correction  part      = {{fraction * c->u[0], fraction * c->u[1]}, {fraction * c->hv[0], fraction * c->hv[1]}};
  Tolerance         tolerance = StepTolerance(solver->ts);

  PetscFunctionBegin;
  if (!solver->adaptive) PetscCall(RoundOffTolerance(solver, newton->stage->x->u, &tolerance));
  PetscCall(StageUpdate(newton->stage, &part, solver->correction, &tolerance, solver->adaptive ? solver->ts->adapt->wnormtype : NORM_INFINITY, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsWatched(SNES snes)
{
  return (PetscBool)(snes->numbermonitors > 0 || snes->conv_hist);
}

/* Its norm, |(R, sqrt(b) h dR/dt)|, is not computed on the fast paths, where nothing needs it and a NaN shows in the correction */
static PetscErrorCode NewtonResidual(Newton *newton)
{
  const SNES      snes   = newton->snes;
  const Stage    *stage  = newton->stage;
  const Vec      *R      = newton->solver->residual;
  const PetscBool to_ksp = (PetscBool)(newton->system->snes && (!newton->system->pc_alone || PetscDefined(USE_DEBUG)));
  PetscReal       norm[2];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Residual, newton->solver->ts, 0, 0, 0));
  PetscCall(stage->residual(newton->solver, stage, R[0], R[1]));
  snes->nfuncs++;
  if (to_ksp || !newton->solver->adaptive || newton->user_test || IsWatched(snes)) {
    for (PetscInt k = 0; k < 2; k++) PetscCall(VecNorm(R[k], NORM_2, &norm[k]));
    snes->norm = hypot(norm[0], PetscSqrtReal(stage->b) * stage->h * norm[1]);
  }
  PetscCall(PetscLogEventEnd(ITSFO_Residual, newton->solver->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewtonEvaluate(Newton *newton)
{
  const SNES     snes     = newton->snes;
  const PetscInt halvings = snes->iter > 0 && !newton->solver->adaptive && !snes->reason ? MAX_HALVINGS : 0;
  CorrectionSize size;

  PetscFunctionBegin;
  PetscCall(NewtonResidual(newton));
  for (PetscInt k = 1; k <= halvings && PetscIsInfOrNanReal(snes->norm); k++) {
    PetscCall(NewtonApply(newton, -ldexp(1, (int)-k), &size));
    PetscCall(NewtonResidual(newton));
    newton->relinearize = PETSC_TRUE;
  }
  if (snes->iter == 0) newton->first_residual = snes->norm;
  PetscCall(SNESLogConvergenceHistory(snes, snes->norm, 0));
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  if (!snes->reason && PetscIsInfOrNanReal(snes->norm)) snes->reason = SNES_DIVERGED_NOT_FINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether nothing needs the next residual, or the correction as a vector */
static PetscBool NewtonMayFuse(const Newton *newton)
{
  const SNES snes = newton->snes;

  return (PetscBool)(newton->solver->fused_solve && newton->solver->adaptive && !newton->system->snes && snes->iter < FUSED_ITERATIONS &&
                     !newton->user_test && !IsWatched(snes) && !snes->ops->update);
}

static PetscErrorCode NewtonCorrect(Newton *newton, PetscBool *solved)
{
  PetscFunctionBegin;
  if (newton->fused) {
    PetscCall(StageUpdateFused(newton->solver, newton->stage, &newton->size, &newton->fused));
    if (newton->fused) {
      newton->snes->nfuncs++;
      *solved = PETSC_TRUE;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(NewtonResidual(newton));
  }
  PetscCall(StageCorrection(newton->solver, newton->stage, newton->snes->iter, &newton->correction, solved));
  if (*solved) PetscCall(NewtonApply(newton, 1, &newton->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewtonIterate(Newton *newton)
{
  const SNES      snes     = newton->snes;
  const PetscReal previous = newton->size.weighted;
  PetscBool       solved, suspected, noise;

  PetscFunctionBegin;
  PetscTryTypeMethod(snes, update, snes->iter);
  PetscCall(NewtonPrepareSolves(newton, &solved));
  if (solved) PetscCall(NewtonCorrect(newton, &solved));
  if (!solved) {
    snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  newton->corrections++;
  snes->iter++;
  snes->xnorm = newton->size.solution;
  snes->ynorm = newton->size.absolute;
  if (snes->iter > 1) newton->rate = previous < PETSC_INFINITY ? newton->size.weighted / previous : 1;
  PetscCall(
      PetscInfo(snes, "Correction %" PetscInt_FMT ": %g tolerances, rate %g\n", snes->iter, (double)newton->size.weighted, (double)newton->rate));
  if (PetscIsNanReal(newton->size.weighted)) {
    snes->reason = SNES_DIVERGED_NOT_FINITE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (snes->iter == 2) newton->slot->rate = newton->rate;
  if (snes->iter > 1) newton->solver->recent_rate = PetscClipInterval(newton->rate, RATE_MEMORY * newton->solver->recent_rate, 1);

  if (NewtonHasConverged(newton)) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  else {
    PetscCall(NewtonIsNoise(newton, &suspected, &noise));
    if (noise) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
    else if (!suspected && newton->solver->adaptive) PetscCall(NewtonSteerAdaptive(newton));
    else if (!suspected) NewtonSteerFixed(newton);
  }
  newton->best.weighted = PetscMin(newton->best.weighted, newton->size.weighted);
  newton->best.absolute = PetscMin(newton->best.absolute, newton->size.absolute);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_ITSFO(SNES snes)
{
  const StageSolver solver = (StageSolver)snes->data;
  Newton            newton = {.snes = snes, .solver = solver, .best = {PETSC_INFINITY, PETSC_INFINITY, 0}};
  PetscInt          linear_iterations;

  PetscFunctionBegin;
  PetscCheck(solver && solver->stage, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "A SNES of type " SNESITSFO " solves only the stages of TSITSFO and TSGL4");
  newton.stage    = solver->stage;
  newton.slot     = &solver->slot[newton.stage->index];
  newton.system   = StageSolverSystem(solver, newton.stage->index);
  newton.user_lag = (PetscBool)(newton.slot->given.lag || snes->lagjacobian != 1);
  NewtonSetCriteria(&newton);

  if (newton.system->snes) newton.system->snes->numLinearSolveFailures = 0;
  linear_iterations = solver->ts->ksp_its;
  snes->reason      = SNES_CONVERGED_ITERATING;
  snes->iter        = 0;
  snes->norm = snes->xnorm = snes->ynorm = 0;

  while (!snes->reason) {
    newton.fused = NewtonMayFuse(&newton);
    if (!newton.fused) PetscCall(NewtonEvaluate(&newton));
    if (!snes->reason && newton.user_test) PetscCall(NewtonUserTest(&newton));
    if (!snes->reason && snes->iter >= snes->max_its) snes->reason = SNES_DIVERGED_MAX_IT;
    if (snes->reason) break;
    PetscCall(NewtonIterate(&newton));
    if (snes->reason > 0) PetscCall(NewtonVerify(&newton));
    if (snes->reason > 0 && IsWatched(snes)) PetscCall(NewtonEvaluate(&newton));
  }

  snes->linear_its += solver->ts->ksp_its - linear_iterations;
  NewtonSteerNextStage(&newton);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_ITSFO(PETSC_UNUSED SNES snes, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(PetscViewerASCIIPrintf(viewer, "Newton's method for (u, u'); the tolerances below count only if they were set\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESDestroy_ITSFO(SNES snes)
{
  PetscFunctionBegin;
  snes->data = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_ITSFO(SNES snes)
{
  PetscFunctionBegin;
  snes->ops->solve   = SNESSolve_ITSFO;
  snes->ops->view    = SNESView_ITSFO;
  snes->ops->destroy = SNESDestroy_ITSFO;
  snes->ops->reset   = NULL;
  snes->usesksp      = PETSC_TRUE;
  snes->usesnpc      = PETSC_FALSE;
  snes->data         = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
