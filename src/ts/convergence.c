/* When Newton's iteration has solved a stage. */
#include "newton.h"
#include "weight.h"

/* The most error that an adaptive stage may keep if the user's tolerances decide */
#define LOOSEST_TARGET 0.1
/* The target shrinks with the step's own error, from the usual one down to this part: the next step will be longer, and magnify errors in v and w */
#define USUAL_ERROR     0.05
#define TIGHTEST_TARGET 1e-3
/* A correction this far below the target needs no second one to confirm it */
#define ADAPTIVE_NEGLIGIBLE 1e-3
/* A rate that is not measured again is taken to worsen by this factor a step, and is forgotten at UNKNOWN_RATE */
#define RATE_AGING   1.3
#define UNKNOWN_RATE 0.5
/* A correction has stalled if it is above this part of the smallest so far */
#define STALL_RATIO 0.8
/* In a stiff transient h^2 w is (h J)^2 times u. Its round-off reaches the slow components, and is borne up to this part of the solution. */
#define TRANSIENT_ROUNDOFFS 100
#define TRANSIENT_NOISE     1e-4
/* Entries of the residual that a correction changed by less than this part were missed by it. So much of the whole may be chance. */
#define MISSED_CHANGE   0.1
#define MISSED_SHARE    0.1
#define PETSC_SNES_RTOL 1e-8
#define PETSC_SNES_ATOL 1e-50
#define PETSC_SNES_STOL 1e-8

static PetscBool HasRelativeTolerance(const Newton *newton)
{
  return (PetscBool)((newton->slot->given.rtol || newton->snes->rtol != PETSC_SNES_RTOL) && newton->snes->rtol > 0);
}

static PetscBool HasAbsoluteTolerance(const Newton *newton)
{
  return (PetscBool)(newton->snes->abstol > PETSC_SNES_ATOL);
}

static PetscBool HasStepTolerance(const Newton *newton)
{
  return (PetscBool)((newton->slot->given.stol || newton->snes->stol != PETSC_SNES_STOL) && newton->snes->stol > 0);
}

static PetscBool IsRoundOff(const CorrectionSize *size)
{
  return (PetscBool)(size->absolute <= FIXED_NEGLIGIBLE * PETSC_MACHINE_EPSILON * size->solution);
}

/*
  Of PETSc's tolerances only those that the user has set count. The guess never passes: it has not seen the equation. Nor does an
  error that would swamp the step's estimate: programs often set tolerances that suit another method.
*/
PetscErrorCode NewtonUserTest(Newton *newton)
{
  const SNES snes = newton->snes;
  PetscBool  too_rough;

  PetscFunctionBegin;
  if (snes->ops->converged != SNESConvergedDefault) {
    PetscUseTypeMethod(snes, converged, snes->iter, snes->xnorm, snes->ynorm, snes->norm, &snes->reason, snes->cnvP);
  } else if (HasAbsoluteTolerance(newton) && snes->norm < snes->abstol) snes->reason = SNES_CONVERGED_FNORM_ABS;
  else if (HasRelativeTolerance(newton) && snes->norm <= snes->rtol * newton->first_residual) snes->reason = SNES_CONVERGED_FNORM_RELATIVE;
  else if (HasStepTolerance(newton) && snes->ynorm < snes->stol * snes->xnorm) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  too_rough =
      (PetscBool)(newton->solver->adaptive && PetscMin(newton->size.weighted, RemainingError(newton->size.weighted, newton->rate)) > LOOSEST_TARGET);
  if (snes->reason > 0 && (snes->iter == 0 || too_rough)) snes->reason = SNES_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewtonMayBeNoise(const Newton *newton, PetscBool *small)
{
  const CorrectionSize *size  = &newton->size;
  const Stage          *stage = newton->stage;
  PetscReal             curvature;

  PetscFunctionBegin;
  *small = (PetscBool)(newton->solver->adaptive ? size->weighted <= ADAPTIVE_NOISE : size->absolute <= FIXED_NOISE * size->solution);
  if (*small || newton->solver->adaptive || size->absolute > TRANSIENT_NOISE * size->solution) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(stage->x->w, NORM_2, &curvature));
  *small = (PetscBool)(size->absolute <= TRANSIENT_ROUNDOFFS * PETSC_MACHINE_EPSILON * stage->h * stage->h * curvature);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Corrections that are small and have stopped shrinking are noise, from round-off or differences, if they point now here and now
  there. If they keep their direction, the iteration is creeping towards a solution that may be far away.
*/
PetscErrorCode NewtonIsNoise(Newton *newton, PetscBool *suspected, PetscBool *noise)
{
  const StageSolver     solver = newton->solver;
  const CorrectionSize *size = &newton->size, *best = &newton->best;
  const Vec             Du    = solver->correction[1];
  PetscBool             small = PETSC_FALSE;
  const PetscBool       stalled =
      (PetscBool)(size->weighted > STALL_RATIO * best->weighted && (solver->adaptive || size->absolute >= STALL_RATIO * best->absolute));

  PetscFunctionBegin;
  *noise = PETSC_FALSE;
  if (stalled) PetscCall(NewtonMayBeNoise(newton, &small));
  *suspected = small;
  if (*suspected && IsRoundOff(size) && !solver->adaptive) *noise = PETSC_TRUE;
  else if (*suspected && newton->stalled) {
    PetscReal product, norm[2];

    PetscCall(VecDot(Du, solver->stalled, &product));
    PetscCall(VecNorm(Du, NORM_2, &norm[0]));
    PetscCall(VecNorm(solver->stalled, NORM_2, &norm[1]));
    /* A correction that u is too coarse to take comes again and again */
    *noise = (PetscBool)(product <= 0.5 * norm[0] * norm[1] ||
                         fabs(newton->correction.u[1]) * norm[0] <= FIXED_NEGLIGIBLE * PETSC_MACHINE_EPSILON * size->solution);
    if (solver->adaptive) *suspected = *noise;
  }
  newton->stalled = (PetscBool)(*suspected && !newton->fused);
  if (newton->stalled && !*noise) {
    PetscCall(VecDuplicateOnce(Du, &solver->stalled));
    PetscCall(VecCopy(Du, solver->stalled));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool NewtonHasConverged(const Newton *newton)
{
  const PetscReal size = newton->size.weighted;

  if (!newton->solver->adaptive)
    return (PetscBool)(size <= FIXED_NEGLIGIBLE || (!newton->user_test && RemainingError(size, newton->rate) <= FIXED_REMAINDER));
  if (newton->user_test)
    return (PetscBool)(size <= ADAPTIVE_NEGLIGIBLE * TIGHTEST_TARGET * ADAPTIVE_TARGET || (size <= newton->target && IsRoundOff(&newton->size)));
  /* A KSP's matrix and shift may be out of date, so its rate is measured in every stage */
  if (newton->system->snes && newton->snes->iter < 2) return (PetscBool)(size == 0);
  return (PetscBool)(size <= ADAPTIVE_NEGLIGIBLE * newton->target || RemainingError(size, newton->rate) <= newton->target);
}

VECTORIZED static void KeepUnchanged(PetscInt n, const PetscReal before[], const PetscReal after[], PetscReal unchanged[])
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) unchanged[i] = fabs(after[i] - before[i]) < MISSED_CHANGE * fabs(before[i]) ? after[i] : 0;
}

/* The WeightedNorm() of h times the residual After, and of those of its entries that are much as they were Before */
static PetscErrorCode MeasureResidual(const Newton *newton, Vec Before, Vec After, PetscReal norms[2])
{
  const Tolerance  tolerance = StepTolerance(newton->solver->ts);
  const Vec        U         = newton->stage->x->u;
  const PetscReal *before, *after, *u;
  PetscReal        unchanged[CHUNK];
  Totals           totals = {{0}, {0}};
  Weights          weights;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(Before, &before));
  PetscCall(VecGetArrayRead(After, &after));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(WeightsGet(&tolerance, n, &weights));
  for (PetscInt i = 0; i < n; i += CHUNK) {
    KeepUnchanged(PetscMin(n - i, CHUNK), before + i, after + i, unchanged);
    for (PetscInt k = 0; k < 2; k++) WeightsAddError(&weights, i, PetscMin(n - i, CHUNK), newton->stage->h, k ? unchanged : after + i, u, k, &totals);
  }
  PetscCall(WeightsRestore(&tolerance, &weights));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(VecRestoreArrayRead(After, &after));
  PetscCall(VecRestoreArrayRead(Before, &before));
  PetscCall(WeightedNormsReduce(U, NORM_2, 2, &totals, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A Jacobian that is far stiffer than the present one makes corrections small, so that an unsolved stage looks solved. It shows in
  entries of the residual that matter and have not moved. Then the iteration goes on with a new Jacobian.
*/
PetscErrorCode NewtonVerify(Newton *newton)
{
  const StageSolver solver = newton->solver;
  const Stage      *stage  = newton->stage;
  PetscReal         norms[2];

  PetscFunctionBegin;
  if (!solver->adaptive || !newton->system->snes || newton->user_lag || newton->verified || newton->system->jacobian_age < 2)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EquationResidual(solver, stage->time, stage->x->u, stage->x->v, solver->residual[1]));
  PetscCall(MeasureResidual(newton, solver->residual[0], solver->residual[1], norms));
  if (norms[1] > 1 && norms[1] > MISSED_SHARE * norms[0]) {
    newton->snes->reason = SNES_CONVERGED_ITERATING;
    newton->relinearize = newton->verified = PETSC_TRUE;
    newton->best.weighted = newton->size.weighted = PETSC_INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rate to expect of the first correction, from earlier steps: 1 if it is unknown */
static PetscReal ExpectedRate(StageSolver solver, const Stage *stage)
{
  StageSlot *slot = &solver->slot[stage->index];

  if (slot->h > 0) slot->rate = PetscMax(slot->rate, BEST_RATE) * PetscMax(RATE_AGING, stage->h / slot->h);
  if (slot->h == 0 || slot->rate >= UNKNOWN_RATE || !solver->adaptive) slot->rate = 1;
  slot->h = stage->h;
  return slot->rate;
}

void NewtonSetCriteria(Newton *newton)
{
  const PetscBool tolerances = (PetscBool)(HasRelativeTolerance(newton) || HasAbsoluteTolerance(newton) || HasStepTolerance(newton));

  newton->rate      = ExpectedRate(newton->solver, newton->stage);
  newton->target    = ADAPTIVE_TARGET * PetscClipInterval(newton->stage->expected_error / USUAL_ERROR, TIGHTEST_TARGET, 1);
  newton->user_test = (PetscBool)(tolerances || newton->snes->ops->converged != SNESConvergedDefault);
}
