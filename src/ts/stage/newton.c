/*
  SNESITSFO, the iteration that solves a stage. Each pass evaluates the residual, sets up the shifted solver, corrects the point, and
  does what the policy says. A SNES type of the user's choice makes the corrections until they are small; the last are always Newton's own.
*/
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "ts/core/warning.h"
#include "newton.h"
#include "ts/tuning.h"

/* When the user's SNES type makes the corrections */
typedef enum {
  METHOD_IDLE,    /* not again in this iteration */
  METHOD_WAITING, /* as soon as Newton's own contract */
  METHOD_ACTIVE
} MethodState;

typedef struct {
  SNES         snes;
  NewtonTask  *task;
  Corrector   *corrector;
  NewtonGoal   goal;
  NewtonRecord record;
  PetscInt     evaluations; /* of the residual, apart from those for Jacobians */
  PetscReal    withheld;    /* what the program's checks changed in the last correction, in tolerances */
  PetscBool    renew;       /* the next pass needs a new Jacobian */
  MethodState  method;
  PetscBool    has_correction; /* the corrector holds the correction that led to this point */
  PetscBool    has_stalled;    /* task->stalled holds it too */
  PetscBool    has_doubted;    /* small corrections have been put down to the Jacobian once already */
} Newton;

void NewtonForgetRates(NewtonRates *rates)
{
  *rates = (NewtonRates){.first_rate = {1, 1}};
}

static PetscBool NeedsResidualNorm(const Newton *newton)
{
  return (PetscBool)(!newton->goal.adaptive || newton->goal.user_decides || UserWatches(newton->snes, newton->task->common));
}

/* Whether nothing needs the next residual, or the correction as a vector */
static PetscBool MayFuse(const Newton *newton)
{
  const Corrector *corrector = newton->corrector;

  if (!ShiftedSolverCanFuse(corrector->linear) || NeedsResidualNorm(newton) || NewtonHasStalled(&newton->goal, &newton->record)) return PETSC_FALSE;
  return (PetscBool)(newton->method == METHOD_IDLE && !newton->task->checks.linesearch && !newton->snes->ops->update && !corrector->displays[0] &&
                     !corrector->displays[1]);
}

/* The norm of the residual is |(R, sqrt(b) h dR/dt)|. Where nothing needs it, a NaN shows in the correction instead. */
static PetscErrorCode Evaluate(Newton *newton)
{
  const Stage *stage = newton->corrector->stage;
  PetscReal    norms[2];

  PetscFunctionBegin;
  PetscCall(CorrectorEvaluate(newton->corrector));
  newton->evaluations++;
  if (!NeedsResidualNorm(newton)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecNorm(newton->corrector->residual[k], NORM_2, &norms[k]));
  newton->snes->norm = hypot(norms[0], PetscSqrtReal(stage->b) * stage->site.h * norms[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fixed step cannot be shortened, so a correction that has left the equation's domain is halved until it is back inside */
static PetscErrorCode RetreatIntoDomain(Newton *newton)
{
  CorrectionSize size;

  PetscFunctionBegin;
  for (int halvings = 1; halvings <= MAX_HALVINGS && PetscIsInfOrNanReal(newton->snes->norm); halvings++) {
    PetscCall(CorrectorAdd(newton->corrector, -ldexp(1, -halvings), &size));
    PetscCall(Evaluate(newton));
    newton->renew = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's test may not pass the guess, which has not seen the equation, nor an error that would disturb the step's estimate */
static PetscBool UserMayAccept(const Newton *newton)
{
  const NewtonRecord *record = &newton->record;

  if (record->corrections == 0 || newton->withheld > ADAPTIVE_NOISE) return PETSC_FALSE;
  if (!newton->goal.adaptive) return PETSC_TRUE;
  return (PetscBool)(PetscMin(record->size.weighted, NewtonRemainingError(record)) <= ADAPTIVE_TARGET);
}

/* Evaluates the present iterate, and shows it to the user's monitors and test */
static PetscErrorCode Inspect(Newton *newton)
{
  const SNES          snes = newton->snes, common = newton->task->common;
  SNESConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(Evaluate(newton));
  if (!newton->goal.adaptive && newton->has_correction) PetscCall(RetreatIntoDomain(newton));
  if (UserWatches(snes, common)) PetscCall(UserMonitor(snes, common, newton->corrector));
  /* Without a test, an adaptive stage has a norm only if it is watched, and watching must change nothing */
  if (newton->goal.adaptive && !newton->goal.user_decides) PetscFunctionReturn(PETSC_SUCCESS);
  if (PetscIsInfOrNanReal(snes->norm)) snes->reason = SNES_DIVERGED_NOT_FINITE;
  else if (newton->goal.user_decides) {
    PetscCall(UserTest(snes, common, newton->corrector, &reason));
    if (reason < 0 || UserMayAccept(newton)) snes->reason = reason;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckLimits(Newton *newton)
{
  const SNES snes = newton->snes;

  if (snes->reason) return;
  if (snes->iter >= snes->max_its) snes->reason = SNES_DIVERGED_MAX_IT;
  else if (snes->max_funcs >= 0 && newton->evaluations > snes->max_funcs) snes->reason = SNES_DIVERGED_FUNCTION_COUNT;
}

static SolveQuality NeededQuality(const Newton *newton)
{
  const NewtonRecord *record   = &newton->record;
  const PetscBool     is_close = (PetscBool)(record->corrections > 0 && NewtonShareOfNoise(&newton->goal, record->size) <= 1);

  /* Far from the solution, the error of a rough solve in a small component can lead to a false root */
  if (newton->goal.far_guess && !is_close) return SOLVES_TIGHT;
  /* An iteration that is poor although its Jacobian is new may owe that to its solves */
  if (record->jacobians > 0 && record->with_jacobian > 1 && record->rate > POOR_RATE) return SOLVES_BETTER;
  return SOLVES_ROUGH;
}

static PetscErrorCode SetUpSolves(Newton *newton)
{
  const Stage         *stage   = newton->corrector->stage;
  const ShiftedRequest request = {.site      = stage->site,
                                  .shift     = StageShift(stage),
                                  .modulus   = CorrectorModulus(newton->corrector),
                                  .iteration = newton->snes->iter,
                                  .renew     = newton->renew,
                                  .quality   = NeededQuality(newton),
                                  .settings  = newton->task->shifted};
  PetscBool            renewed;

  PetscFunctionBegin;
  PetscCall(ShiftedSolverSetUp(newton->corrector->linear, &request, &renewed));
  if (renewed) newton->record.jacobians++;
  if (newton->renew) newton->record.with_jacobian = 0;
  newton->renew = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(Newton *newton, CorrectionSize size)
{
  const SNES snes = newton->snes;

  PetscFunctionBegin;
  NewtonRecordAdd(&newton->record, size);
  snes->iter++;
  snes->xnorm = size.solution;
  snes->ynorm = size.absolute;
  PetscCall(PetscInfo(snes, "Correction %" PetscInt_FMT ": %g %s\n", snes->iter, (double)size.weighted,
                      newton->goal.adaptive ? "tolerances" : "round-offs"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the corrections so far, whose sizes say nothing about those to come */
static void RestartRecord(Newton *newton)
{
  const PetscInt jacobians = newton->record.jacobians;

  newton->record           = NewtonRecordBegin(1);
  newton->record.jacobians = jacobians;
  newton->has_stalled      = PETSC_FALSE;
}

/* Whether a correction is so far down in the range of noise that the user's SNES type is not asked to improve on it */
static PetscBool IsBelowMethod(const Newton *newton, CorrectionSize size)
{
  return (PetscBool)(NewtonShareOfNoise(&newton->goal, size) <= NEGLIGIBLE_PART);
}

/* A StackedObserver. The user's SNES type goes on while the policy would. It cannot judge noise, so it stops where that may begin. */
static PetscErrorCode ObserveMethod(void *ctx, CorrectionSize size, PetscReal rate, PetscBool *stop)
{
  Newton       *newton = (Newton *)ctx;
  NewtonVerdict verdict;

  PetscFunctionBegin;
  PetscCall(Record(newton, size));
  newton->record.rate = rate;
  verdict             = NewtonJudge(&newton->goal, &newton->record);
  if (verdict == NEWTON_CONVERGED || NewtonHasStalled(&newton->goal, &newton->record) || IsBelowMethod(newton, size)) newton->method = METHOD_IDLE;
  else if (verdict == NEWTON_RELINEARIZE) newton->renew = PETSC_TRUE;
  else if (verdict != NEWTON_CONTINUE) newton->snes->reason = SNES_DIVERGED_DTOL;
  *stop = (PetscBool)(newton->method == METHOD_IDLE || newton->renew || newton->snes->reason);
  if (*stop) PetscFunctionReturn(PETSC_SUCCESS);
  if (NeedsResidualNorm(newton)) PetscCall(Inspect(newton));
  else newton->evaluations++;
  CheckLimits(newton);
  *stop = (PetscBool)(newton->snes->reason != SNES_CONVERGED_ITERATING);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the user's SNES type iterate. What it has achieved is then measured afresh, by Newton's own corrections. */
static PetscErrorCode IterateByMethod(Newton *newton)
{
  SNESConvergedReason reason;
  CorrectionSize      size;

  PetscFunctionBegin;
  newton->has_correction = PETSC_FALSE;
  PetscCall(StackedSolve(newton->task->method, ObserveMethod, newton, &reason, &size));
  if (reason < 0) {
    PetscCall(PetscInfo(newton->snes, "The SNES type of the stage failed: %s\n", SNESConvergedReasons[reason]));
    if (NewtonShareOfNoise(&newton->goal, size) <= 1) newton->method = METHOD_IDLE;
    else if (newton->record.jacobians == 0 && newton->goal.may_relinearize) newton->renew = PETSC_TRUE;
    else newton->snes->reason = reason;
  }
  if (newton->method == METHOD_IDLE) RestartRecord(newton);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in whether the last two corrections have stalled and turned */
static PetscErrorCode FollowDirection(Newton *newton)
{
  const Vec       Du          = newton->corrector->X[1];
  const PetscBool had_stalled = newton->has_stalled;

  PetscFunctionBegin;
  if (!newton->goal.adaptive && newton->record.stalls > 0) PetscCall(CorrectionTransientNoise(newton->corrector, &newton->record.known_noise));
  newton->has_stalled = (PetscBool)(newton->has_correction && NewtonHasStalled(&newton->goal, &newton->record));
  if (!newton->has_stalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (had_stalled) PetscCall(CorrectionHasTurned(newton->corrector, newton->task->stalled, &newton->record.has_turned));
  PetscCall(VecDuplicateOnce(Du, &newton->task->stalled));
  PetscCall(VecCopy(Du, newton->task->stalled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The corrections have become small. That is convergence unless the program's checks, or an outdated Jacobian, made them so. */
static PetscErrorCode Conclude(Newton *newton)
{
  PetscBool missed = PETSC_FALSE;

  PetscFunctionBegin;
  if (newton->goal.adaptive && !newton->goal.solves_are_steady && !newton->has_doubted)
    PetscCall(CorrectionMissedResidual(newton->corrector, &missed));
  if (missed) {
    newton->has_doubted    = PETSC_TRUE;
    newton->has_correction = PETSC_FALSE;
    newton->renew          = PETSC_TRUE;
    RestartRecord(newton);
  } else newton->snes->reason = newton->withheld > ADAPTIVE_NOISE ? SNES_DIVERGED_LINE_SEARCH : SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Acts on a correction of Newton's own that has been added */
static PetscErrorCode Judge(Newton *newton, CorrectionSize size)
{
  const SNES   snes  = newton->snes;
  NewtonRates *rates = &newton->task->rates;

  PetscFunctionBegin;
  PetscCall(Record(newton, size));
  if (PetscIsNanReal(size.weighted)) {
    snes->reason = ShiftedSolverGetFailure(newton->corrector->linear) ? SNES_DIVERGED_LINEAR_SOLVE : SNES_DIVERGED_NOT_FINITE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (newton->record.corrections == 2) rates->first_rate[newton->corrector->stage->index] = newton->record.rate;
  if (newton->record.corrections >= 2) rates->recent_rate = PetscClipInterval(newton->record.rate, RATE_MEMORY * rates->recent_rate, 1);
  PetscCall(FollowDirection(newton));
  switch (NewtonJudge(&newton->goal, &newton->record)) {
  case NEWTON_CONTINUE:
    break;
  case NEWTON_CONVERGED:
    PetscCall(Conclude(newton));
    break;
  case NEWTON_RELINEARIZE:
    newton->renew = PETSC_TRUE;
    break;
  case NEWTON_TOO_SLOW:
    snes->reason = SNES_DIVERGED_MAX_IT;
    break;
  case NEWTON_DIVERGED:
    snes->reason = SNES_DIVERGED_DTOL;
    break;
  }
  if (!snes->reason && newton->method == METHOD_WAITING && newton->record.rate <= POOR_RATE) newton->method = METHOD_ACTIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Corrects the point, whose residual the corrector holds */
static PetscErrorCode Correct(Newton *newton)
{
  NewtonTask    *task = newton->task;
  CorrectionSize size;

  PetscFunctionBegin;
  PetscCall(CorrectorSolve(newton->corrector, newton->method == METHOD_ACTIVE ? STACKED_ITERATION : newton->record.corrections));
  if (newton->method == METHOD_ACTIVE) {
    PetscCall(StackedBegin(task->method, newton->corrector, &task->checks, &size));
    if (PetscIsInfOrNanReal(size.weighted) || IsBelowMethod(newton, size)) newton->method = METHOD_IDLE;
  }
  if (newton->method == METHOD_ACTIVE) PetscCall(IterateByMethod(newton));
  else {
    PetscCall(ChecksAddCorrection(&task->checks, newton->corrector, newton->corrector->stage->site.x->u, &size, &newton->withheld));
    newton->has_correction = PETSC_TRUE;
    PetscCall(Judge(newton, size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does the work of Inspect() and Correct() by the program's fused solver, unless that declines */
static PetscErrorCode CorrectFused(Newton *newton)
{
  CorrectionSize size;
  PetscBool      done;

  PetscFunctionBegin;
  PetscCall(CorrectorSolveAndAdd(newton->corrector, &size, &done));
  if (done) {
    newton->evaluations++;
    newton->has_correction = PETSC_FALSE;
    PetscCall(Judge(newton, size));
  } else {
    PetscCall(Evaluate(newton));
    PetscCall(Correct(newton));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program's checks see the guess as a move from the start of the step */
static PetscErrorCode CheckGuess(Newton *newton)
{
  Corrector     *corrector = newton->corrector;
  CorrectionSize size;
  PetscReal      withheld;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecZeroEntries(corrector->X[k]));
  corrector->mixing = UNMIXED;
  PetscCall(ChecksAddCorrection(&newton->task->checks, corrector, corrector->equation->ts->vec_sol, &size, &withheld));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static NewtonGoal GetGoal(SNES snes, const NewtonTask *task)
{
  const Stage    *stage  = task->corrector.stage;
  const PetscBool lagged = task->shifted.jacobian_is_lagged;

  return (NewtonGoal){.adaptive          = stage->adaptive,
                      .target            = stage->adaptive ? NewtonAdaptiveTarget(stage->expected_error) : FIXED_TARGET,
                      .user_decides      = UserTestsConvergence(snes, task->common),
                      .far_guess         = stage->far_guess,
                      .solves_are_steady = ShiftedSolverIsSteady(task->corrector.linear),
                      .may_relinearize   = PetscNot(lagged),
                      .may_be_slow       = (PetscBool)(lagged || task->method)};
}

static Newton NewtonBegin(SNES snes, NewtonTask *task)
{
  const Stage *stage  = task->corrector.stage;
  PetscReal   *rate   = &task->rates.first_rate[stage->index];
  Newton       newton = {.snes = snes, .task = task, .corrector = &task->corrector, .goal = GetGoal(snes, task)};

  *rate         = stage->adaptive && !task->method ? NewtonExpectedRate(*rate) : 1;
  newton.record = NewtonRecordBegin(*rate);
  newton.renew  = (PetscBool)(stage->far_guess && newton.goal.may_relinearize);
  snes->reason  = SNES_CONVERGED_ITERATING;
  snes->iter    = 0;
  snes->norm    = 0;
  snes->xnorm   = 0;
  snes->ynorm   = 0;
  return newton;
}

/* Iterates from the guess in the stage's point, until the SNES has a reason. `method` is the first state of the user's type, and then its last. */
static PetscErrorCode Iterate(SNES snes, NewtonTask *task, MethodState *method)
{
  Newton newton = NewtonBegin(snes, task);

  PetscFunctionBegin;
  newton.method = *method;
  if (task->checks.linesearch) PetscCall(CheckGuess(&newton));
  while (!snes->reason) {
    const PetscBool fuse = MayFuse(&newton);

    if (!fuse) PetscCall(Inspect(&newton));
    CheckLimits(&newton);
    if (snes->reason) break;
    PetscTryTypeMethod(snes, update, snes->iter);
    PetscCall(SetUpSolves(&newton));
    PetscCall(fuse ? CorrectFused(&newton) : Correct(&newton));
    /* The policy judges without the residual of the last iterate, which monitors expect */
    if (snes->reason > 0 && newton.method != METHOD_ACTIVE && UserWatches(snes, task->common)) {
      PetscCall(Evaluate(&newton));
      PetscCall(UserMonitor(snes, task->common, newton.corrector));
    }
  }
  *method = newton.method;
  snes->nfuncs += newton.evaluations;
  /* Whatever the lags, the next try starts afresh */
  if (snes->reason < 0) {
    task->rates.first_rate[task->corrector.stage->index] = 1;
    ShiftedSolverDiscard(task->corrector.linear);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Far from the solution of a fixed step, other steps than Newton's can lead to a false root, so the user's SNES type waits until those
  contract. A failure would end the run, so a second try follows: by that type alone if they never did, and else without it.
*/
static PetscErrorCode IterateFromFarGuess(SNES snes, NewtonTask *task)
{
  Point      *x      = task->corrector.stage->site.x;
  MethodState method = METHOD_WAITING;

  PetscFunctionBegin;
  PetscCall(PointCreate(x->u, &task->guess));
  PetscCall(PointCopy(x, &task->guess));
  PetscCall(Iterate(snes, task, &method));
  if (snes->reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  method = method == METHOD_WAITING ? METHOD_ACTIVE : METHOD_IDLE;
  if (method == METHOD_IDLE)
    PetscCall(WarnOnce((PetscObject)snes, "the chosen SNES type has failed on a fixed step; such stages are tried again by plain Newton iterations"));
  PetscCall(PointCopy(&task->guess, x));
  PetscCall(Iterate(snes, task, &method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_ITSFO(SNES snes)
{
  NewtonTask *task = (NewtonTask *)snes->data;
  PetscInt    linear_iterations;
  MethodState method;

  PetscFunctionBegin;
  PetscCheck(task, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP, "A SNES of type " SNESITSFO " solves only the stages of TSITSFO and TSGL4");
  linear_iterations = task->corrector.equation->ts->ksp_its;
  method            = task->method ? METHOD_ACTIVE : METHOD_IDLE;
  if (task->method && task->corrector.stage->far_guess) PetscCall(IterateFromFarGuess(snes, task));
  else PetscCall(Iterate(snes, task, &method));
  snes->linear_its += task->corrector.equation->ts->ksp_its - linear_iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_ITSFO(SNES snes, PetscViewer viewer)
{
  PetscBool ascii;
  SNES      method;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectQuery((PetscObject)snes, STACKED_SNES_NAME, (PetscObject *)&method));
  if (method) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "a stage is solved on the stacked (u, h u'), with Newton's correction as the preconditioner, by\n"));
    PetscCall(PetscViewerASCIIPrintf(viewer, "type: %s\n", ((PetscObject)method)->type_name));
    PetscTryTypeMethod(method, view, viewer);
  } else PetscCall(PetscViewerASCIIPrintf(viewer, "Newton's method for (u, u') with full steps; of a line search it calls only the checks\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "a tolerance of 0 leaves the decision to the TS\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESCreate_ITSFO(SNES snes)
{
  PetscFunctionBegin;
  snes->ops->solve = SNESSolve_ITSFO;
  snes->ops->view  = SNESView_ITSFO;
  snes->ops->reset = NULL;
  snes->usesksp    = PETSC_TRUE;
  snes->usesnpc    = PETSC_FALSE;
  snes->data       = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
