/* One step of TSITSFO. */
#include "itsfoimpl.h"
#include "tuning.h"

static PetscErrorCode Cite(void)
{
  static PetscBool cited = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister("@unpublished{huo-itsfo,\n"
                                   "  title  = {An {L}-Stable Implicit Two-Stage Fourth-Order Time Discretization for Stiff Evolution Problems},\n"
                                   "  author = {Zhixin Huo},\n"
                                   "  note   = {Manuscript}\n"
                                   "}\n",
                                   &cited));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next step starts from u alone */
void ITSFOForgetPoints(TS_ITSFO *itsfo)
{
  for (PetscInt p = 0; p < NUM_POINTS; p++) itsfo->is_known[p] = PETSC_FALSE;
  itsfo->is_accepted           = PETSC_FALSE;
  itsfo->is_resolved           = PETSC_FALSE;
  itsfo->residuals.has_start   = PETSC_FALSE;
  itsfo->crossing.is_last_step = PETSC_FALSE;
}

/* The end of the last step becomes the start of this one */
void ITSFOAdvance(TS_ITSFO *itsfo)
{
  const Point end = itsfo->points[END];

  itsfo->points[END]    = itsfo->points[MIDDLE];
  itsfo->points[MIDDLE] = itsfo->points[START];
  itsfo->points[START]  = end;
  itsfo->is_accepted    = PETSC_FALSE;
  itsfo->origin         = CARRIED;
  itsfo->carried_step   = itsfo->stage.site.h;
  ResidualsAdvance(&itsfo->residuals, &itsfo->integrator.equation);
}

/*
  Whether the derivatives at START still hold. PETSc flags most changes between steps, but not a new solution or time in a second solve, nor
  a new equation.
*/
static PetscErrorCode CanCarryOn(TS ts, PetscBool *carry_on)
{
  TS_ITSFO *itsfo    = (TS_ITSFO *)ts->data;
  Equation *equation = &itsfo->integrator.equation;
  Point    *x        = &itsfo->points[START];
  PetscBool broken;

  PetscFunctionBegin;
  *carry_on = PETSC_FALSE;
  if (!itsfo->is_known[START] || x->t != ts->ptime) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->steprestart && !(itsfo->origin == GIVEN && ts->steps == 0)) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->event && ts->event->recorder.ctr != itsfo->num_events) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->time_step > STALE_GROWTH * itsfo->carried_step) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecsAreIdentical(ts->vec_sol, x->u, carry_on));
  if (!*carry_on || !itsfo->residuals.has_start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResidualsShowJump(&itsfo->residuals, equation, ts->time_step, x, &broken));
  /* With adaptive steps the error estimate sees a kink */
  if (!broken && !itsfo->integrator.adaptive && itsfo->origin != COMPUTED)
    PetscCall(ResidualsShowKink(&itsfo->residuals, equation, PetscMin(StepEndTime(ts) - x->t, itsfo->carried_step), x, &broken));
  *carry_on = PetscNot(broken);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(TS ts, PetscReal h, PetscBool may_be_too_long)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;
  Point    *x     = &itsfo->points[START];

  PetscFunctionBegin;
  PetscCall(PetscInfo(ts, "Computing the derivatives at t = %g\n", (double)ts->ptime));
  ITSFOForgetPoints(itsfo);
  itsfo->origin       = COMPUTED;
  itsfo->carried_step = h;
  PetscCall(StartDerivatives(ts, h, may_be_too_long, x, &itsfo->points[MIDDLE], &itsfo->is_known[START]));
  if (itsfo->integrator.equation.is_frozen) x->t = 0;
  if (itsfo->is_known[START]) PetscCall(ResidualsRecordStart(&itsfo->residuals, &itsfo->integrator.equation, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Computes the derivatives at START for a step h */
PetscErrorCode ITSFOStart(TS ts, PetscReal h)
{
  return Start(ts, h, PETSC_FALSE);
}

/* TSSolve() may have cut PETSc's default to the first stop */
static PetscBool HasDefaultStep(TS ts)
{
  const PetscReal stop = TSNextStop(ts);

  return (PetscBool)(ts->time_step == DEFAULT_TIME_STEP || (ts->time_step < DEFAULT_TIME_STEP && ts->time_step == stop - ts->ptime));
}

/* PETSc's default has no meaning in the units of the problem. It is the bound only where there is no end time, or no start for a longer step. */
static PetscErrorCode ChooseFirstStep(TS ts)
{
  TS_ITSFO       *itsfo    = (TS_ITSFO *)ts->data;
  const PetscReal span     = ts->max_time > ts->ptime ? ts->max_time - ts->ptime : ts->time_step;
  const PetscReal shortest = PetscMin(StepShortest(ts->ptime), span), to_stop = TSNextStop(ts) - ts->ptime;
  const PetscReal fallback = PetscMax(PetscMin(ts->time_step, FIRST_OF_SPAN * span), shortest);
  PetscReal       longest  = fallback, h;

  PetscFunctionBegin;
  if (TSHasEndTime(ts)) longest = PetscMax(fallback, PetscMin(PetscMin(FIRST_OF_SPAN * span, to_stop), ts->adapt->dt_max));
  if (!itsfo->is_known[START]) PetscCall(Start(ts, longest, (PetscBool)(longest > fallback)));
  if (!itsfo->is_known[START] && longest > fallback) PetscCall(ITSFOStart(ts, longest = fallback));
  if (!itsfo->is_known[START]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ITSFOFirstStep(ts, longest, &h));
  ts->time_step = PetscClipInterval(PetscMax(h, StepShortest(ts->ptime)), ts->adapt->dt_min, ts->adapt->dt_max);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error that a step h will have, by the last accepted one; zero if there is none to go by */
static PetscReal ExpectedError(const TS_ITSFO *itsfo, PetscReal h)
{
  if (itsfo->origin == COMPUTED || !itsfo->accepted.is_current) return 0;
  return itsfo->accepted.error * PetscPowRealInt(h / itsfo->carried_step, ITSFOOrder(itsfo) + 1);
}

/* Solves itsfo->stage, whose time is t, from a new guess */
static PetscErrorCode SolveFromGuess(TS ts, PetscReal t, PetscBool *solved)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;
  Stage    *stage = &itsfo->stage;

  PetscFunctionBegin;
  stage->far_guess = (PetscBool)(!stage->adaptive && !itsfo->is_resolved);
  stage->site.time = EquationTimeInside(&itsfo->integrator.equation, t, -1);
  PetscCall(ITSFOPredict(itsfo, t, PetscNot(stage->far_guess)));
  if (EquationUsesDifferences(&itsfo->integrator.equation)) {
    PetscCall(EquationIncrement(stage->site.h, &itsfo->points[START], stage->site.x, &stage->site.increment));
    stage->site.increment = -stage->site.increment;
  }
  PetscCall(StepSolveStage(ts, stage, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stage that fails is tried again if its Jacobian can be completed, or if its step is fixed and its guess was extrapolated */
static PetscErrorCode SolveWithRetries(TS ts, PetscReal t, PetscBool *solved)
{
  TS_ITSFO *itsfo     = (TS_ITSFO *)ts->data;
  PetscBool completed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SolveFromGuess(ts, t, solved));
  if (!*solved) PetscCall(JacobianComplete(StageSolverGetJacobian(itsfo->integrator.stages), &completed));
  if (completed) PetscCall(SolveFromGuess(ts, t, solved));
  if (*solved || itsfo->stage.adaptive || itsfo->stage.far_guess) PetscFunctionReturn(PETSC_SUCCESS);
  itsfo->is_resolved = PETSC_FALSE;
  PetscCall(SolveFromGuess(ts, t, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solved end of a step can be trusted */
static PetscErrorCode CheckEnd(TS ts, PetscBool *sound)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  PetscCall(ResidualsRecordEnd(&itsfo->residuals, &itsfo->integrator.equation, &itsfo->stage.site, sound));
  if (!*sound) PetscCall(StepSetCause(ts, "the equation gives a NaN or an infinity at the end of the step"));
  if (!*sound || itsfo->stage.adaptive) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ITSFOSurvivesRoundOff(itsfo, sound));
  if (!*sound) PetscCall(StepSetCause(ts, "the round-off of a very stiff transient swamps the slow components; use shorter or adaptive steps"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryStage(TS ts, PetscInt index, PetscReal start, PetscReal end, PetscBool *accept)
{
  TS_ITSFO       *itsfo = (TS_ITSFO *)ts->data;
  const PetscReal h = end - start, t = index == 0 ? start + h / 2 : end;
  const PetscReal shown              = EquationProgramTime(&itsfo->integrator.equation, t);
  Vec             stages[MAX_STAGES] = {itsfo->points[MIDDLE].u, itsfo->points[END].u};
  PetscBool       solved;

  PetscFunctionBegin;
  itsfo->stage                = ITSFOStage(itsfo, index, h);
  itsfo->stage.adaptive       = itsfo->integrator.adaptive;
  itsfo->stage.expected_error = ExpectedError(itsfo, h);
  PetscCall(TSPreStage(ts, shown));
  PetscCall(SolveWithRetries(ts, t, &solved));
  PetscCall(TSPostStage(ts, shown, index, stages));
  if (solved && index == 1) PetscCall(CheckEnd(ts, &solved));
  PetscCall(StepCheckStage(ts, solved, shown, stages[index], accept));
  itsfo->is_known[MIDDLE + index] = *accept;
  if (*accept) PetscFunctionReturn(PETSC_SUCCESS);
  itsfo->is_known[MIDDLE] = PETSC_FALSE;
  itsfo->is_known[END]    = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves both stages of a step, after a start if one is needed. A failure shortens ts->time_step. */
PetscErrorCode ITSFOSolveStages(TS ts, PetscReal start, PetscReal end, PetscBool *solved)
{
  TS_ITSFO       *itsfo = (TS_ITSFO *)ts->data;
  const PetscReal h     = end - start;

  PetscFunctionBegin;
  *solved = PETSC_TRUE;
  if (!itsfo->is_known[START] || (itsfo->origin == COMPUTED && h < STALE_SHRINK * itsfo->carried_step)) PetscCall(ITSFOStart(ts, h));
  if (!itsfo->is_known[START]) PetscCall(StepCheckStage(ts, PETSC_FALSE, ts->ptime, ts->vec_sol, solved));
  for (PetscInt index = 0; index < MAX_STAGES && *solved; index++) PetscCall(TryStage(ts, index, start, end, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlameEstimate(TS ts)
{
  return StepSetCause(ts, "the error estimate was %.3g times the tolerance", (double)((TS_ITSFO *)ts->data)->estimate.error);
}

/* Judges a solved step by its error alone, and proposes the next try or step, without the adaptor */
PetscErrorCode ITSFOTestStep(TS ts, PetscReal *next_step, PetscBool *accept)
{
  const TSAdapt adapt = ts->adapt;
  PetscInt      order;
  PetscReal     error, factor;

  PetscFunctionBegin;
  PetscCall(TSEvaluateWLTE_ITSFO(ts, adapt->wnormtype, &order, &error));
  factor     = adapt->safety * PetscPowReal(PetscMax(error, 1e-100), -1.0 / (PetscReal)order);
  *next_step = ts->time_step * PetscClipInterval(factor, adapt->clip[0], adapt->clip[1]);
  *accept    = (PetscBool)(error <= 1);
  if (!*accept) PetscCall(BlameEstimate(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the adaptor. PETSc accepts any step while it handles an event, so the first one after an event is tested here. */
static PetscErrorCode JudgeStep(TS ts, PetscReal end, PetscReal *next_step, PetscBool *accept)
{
  TS_ITSFO     *itsfo = (TS_ITSFO *)ts->data;
  const TSAdapt adapt = ts->adapt;
  PetscBool     untested, must_accept;
  PetscReal     retry;

  PetscFunctionBegin;
  itsfo->estimate.is_current = PETSC_FALSE;
  PetscCall(TSAdaptCandidatesClear(adapt));
  PetscCall(TSAdaptCandidateAdd(adapt, TSITSFO, ITSFOOrder(itsfo), 4, 1, 1, PETSC_TRUE));
  PetscCall(StepChoose(ts, end, next_step, accept));
  untested    = (PetscBool)(itsfo->integrator.adaptive && !itsfo->estimate.is_current);
  must_accept = (PetscBool)(adapt->always_accept || ts->time_step <= adapt->dt_min);
  if (untested && itsfo->origin == COMPUTED && !must_accept) {
    PetscCall(ITSFOTestStep(ts, &retry, accept));
    if (!*accept) *next_step = retry;
  } else if (!*accept) PetscCall(BlameEstimate(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `accept` comes in false if the last try was rejected. Afterwards ts->time_step is that of the next try or step. */
static PetscErrorCode TryStep(TS ts, PetscBool *accept)
{
  TS_ITSFO       *itsfo = (TS_ITSFO *)ts->data;
  const PetscReal end   = StepEndTime(ts);
  PetscReal       next_step;
  PetscBool       solved;

  PetscFunctionBegin;
  PetscCall(ITSFOSolveStages(ts, ts->ptime, end, &solved));
  if (!solved) {
    *accept = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(JudgeStep(ts, end, &next_step, accept));
  ts->time_step = next_step;
  if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);

  if (!itsfo->integrator.adaptive) PetscCall(ITSFOIsResolved(itsfo, &itsfo->is_resolved));
  PetscCall(VecCopy(itsfo->points[END].u, ts->vec_sol));
  if (end - ts->ptime > TRANSIENT_OVER * StepShortest(end)) itsfo->crossing.tries = 0;
  ts->ptime          = end;
  itsfo->is_accepted = PETSC_TRUE;
  itsfo->accepted    = itsfo->estimate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts a try that was given up. A start that has found u' without a solve costs little, so only the limit on rejections applies to it. */
PetscErrorCode ITSFOReject(TS ts, PetscInt *rejections)
{
  TS_ITSFO      *itsfo = (TS_ITSFO *)ts->data;
  const MassKind mass  = itsfo->integrator.equation.mass;

  PetscFunctionBegin;
  if (!itsfo->is_known[START] && *rejections >= MAX_START_RETRIES) {
    PetscBool has_slope = PETSC_FALSE;

    if (mass == MASS_IDENTITY || mass == MASS_IDENTITY_AT_START) PetscCall(VecIsFinite(itsfo->points[START].v, &has_slope));
    if (!has_slope) ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
  }
  PetscCall(StepReject(ts, rejections));
  if (*rejections == REJECTIONS_TO_RESTART && mass == MASS_SINGULAR) itsfo->is_known[START] = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_ITSFO(TS ts)
{
  TS_ITSFO *itsfo      = (TS_ITSFO *)ts->data;
  PetscInt  rejections = 0;
  PetscBool accept     = PETSC_TRUE, carry_on, done, follows_crossing;

  PetscFunctionBegin;
  PetscCall(Cite());
  PetscCall(StepBegin(ts));
  if (itsfo->is_accepted) ITSFOAdvance(itsfo);
  follows_crossing             = (PetscBool)(itsfo->crossing.is_last_step && itsfo->points[START].t == ts->ptime && !ts->steprestart);
  itsfo->crossing.is_last_step = PETSC_FALSE;
  PetscCall(CanCarryOn(ts, &carry_on));
  itsfo->is_known[START] = carry_on;
  itsfo->num_events      = ts->event ? ts->event->recorder.ctr : 0;
  if (itsfo->origin == GIVEN) itsfo->origin = CARRIED;
  if (itsfo->choose_first_step && itsfo->integrator.adaptive && HasDefaultStep(ts)) PetscCall(ChooseFirstStep(ts));
  itsfo->choose_first_step = PETSC_FALSE;

  PetscCall(StepPassSliver(ts, &done));
  while (!done && !ts->reason && !CrossingIsDue(ts)) {
    PetscCall(TryStep(ts, &accept));
    done = accept;
    if (!accept) PetscCall(ITSFOReject(ts, &rejections));
  }
  if (!done && !ts->reason) PetscCall(CrossingStep(ts, follows_crossing));
  PetscCall(StepEnd(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points of the step that is taken back still serve the guesses of the next */
PetscErrorCode TSRollBack_ITSFO(TS ts)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  if (itsfo->crossing.is_last_step) PetscCall(CrossingRollBack(ts));
  if (itsfo->is_accepted) PetscCall(VecCopy(itsfo->points[START].u, ts->vec_sol));
  itsfo->is_accepted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
