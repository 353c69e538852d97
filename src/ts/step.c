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
  itsfo->is_accepted         = PETSC_FALSE;
  itsfo->is_resolved         = PETSC_FALSE;
  itsfo->residuals.has_start = PETSC_FALSE;
}

/* The end of the last step becomes the start of this one */
static void Advance(TS_ITSFO *itsfo)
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

/* Computes the derivatives at START for a step h */
static PetscErrorCode Start(TS ts, PetscReal h)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;
  Point    *x     = &itsfo->points[START];

  PetscFunctionBegin;
  PetscCall(PetscInfo(ts, "Computing the derivatives at t = %g\n", (double)ts->ptime));
  ITSFOForgetPoints(itsfo);
  itsfo->origin       = COMPUTED;
  itsfo->carried_step = h;
  PetscCall(StartDerivatives(ts, h, x, &itsfo->points[MIDDLE], &itsfo->is_known[START]));
  if (itsfo->is_known[START]) PetscCall(ResidualsRecordStart(&itsfo->residuals, &itsfo->integrator.equation, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSSolve() may have cut PETSc's default to the first stop */
static PetscBool HasDefaultStep(TS ts)
{
  const PetscReal stop = TSNextStop(ts);

  return (PetscBool)(ts->time_step == DEFAULT_TIME_STEP || (ts->time_step < DEFAULT_TIME_STEP && ts->time_step == stop - ts->ptime));
}

static PetscErrorCode ChooseFirstStep(TS ts)
{
  TS_ITSFO       *itsfo    = (TS_ITSFO *)ts->data;
  const PetscReal span     = ts->max_time > ts->ptime ? ts->max_time - ts->ptime : ts->time_step;
  const PetscReal shortest = PetscMin(StepShortest(ts->ptime), span);
  const PetscReal longest  = PetscMax(PetscMin(ts->time_step, FIRST_OF_SPAN * span), shortest);

  PetscFunctionBegin;
  if (!itsfo->is_known[START]) PetscCall(Start(ts, longest));
  if (itsfo->is_known[START]) PetscCall(ITSFOFirstStep(ts, longest, &ts->time_step));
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
  if (!itsfo->integrator.equation.time_derivative) {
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

static PetscErrorCode TryStage(TS ts, PetscInt index, PetscReal end, PetscBool *accept)
{
  TS_ITSFO       *itsfo = (TS_ITSFO *)ts->data;
  const PetscReal h = end - ts->ptime, t = index == 0 ? ts->ptime + h / 2 : end;
  Vec             stages[MAX_STAGES] = {itsfo->points[MIDDLE].u, itsfo->points[END].u};
  PetscBool       solved;

  PetscFunctionBegin;
  itsfo->stage                = ITSFOStage(itsfo, index, h);
  itsfo->stage.adaptive       = itsfo->integrator.adaptive;
  itsfo->stage.expected_error = ExpectedError(itsfo, h);
  PetscCall(TSPreStage(ts, t));
  PetscCall(SolveWithRetries(ts, t, &solved));
  PetscCall(TSPostStage(ts, t, index, stages));
  if (solved && index == 1) PetscCall(CheckEnd(ts, &solved));
  PetscCall(StepCheckStage(ts, solved, t, stages[index], accept));
  itsfo->is_known[MIDDLE + index] = *accept;
  if (*accept) PetscFunctionReturn(PETSC_SUCCESS);
  itsfo->is_known[MIDDLE] = PETSC_FALSE;
  itsfo->is_known[END]    = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the adaptor. PETSc accepts any step while it handles an event, so the first one after an event is tested here. */
static PetscErrorCode JudgeStep(TS ts, PetscReal end, PetscReal *next_step, PetscBool *accept)
{
  TS_ITSFO      *itsfo = (TS_ITSFO *)ts->data;
  const TSAdapt  adapt = ts->adapt;
  const PetscInt order = ITSFOOrder(itsfo);
  PetscBool      untested, must_accept;
  PetscReal      error;

  PetscFunctionBegin;
  itsfo->estimate.is_current = PETSC_FALSE;
  PetscCall(TSAdaptCandidatesClear(adapt));
  PetscCall(TSAdaptCandidateAdd(adapt, TSITSFO, order, 4, 1, 1, PETSC_TRUE));
  PetscCall(StepChoose(ts, end, next_step, accept));
  untested    = (PetscBool)(itsfo->integrator.adaptive && !itsfo->estimate.is_current);
  must_accept = (PetscBool)(adapt->always_accept || ts->time_step <= adapt->dt_min);
  if (untested && itsfo->origin == COMPUTED && !must_accept) {
    PetscCall(TSEvaluateWLTE(ts, adapt->wnormtype, NULL, &error));
    *accept = (PetscBool)(error <= 1);
    if (!*accept) *next_step = ts->time_step * PetscMax(adapt->clip[0], adapt->safety * PetscPowReal(error, -1.0 / (PetscReal)(order + 1)));
  }
  if (!*accept) PetscCall(StepSetCause(ts, "the error estimate was %.3g times the tolerance", (double)itsfo->estimate.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `accept` comes in false if the last try was rejected. Afterwards ts->time_step is that of the next try or step. */
static PetscErrorCode TryStep(TS ts, PetscBool *accept)
{
  TS_ITSFO       *itsfo = (TS_ITSFO *)ts->data;
  const PetscReal end = StepEndTime(ts), h = end - ts->ptime;
  PetscReal       next_step;
  PetscBool       solved = PETSC_TRUE;

  PetscFunctionBegin;
  if (!itsfo->is_known[START] || (itsfo->origin == COMPUTED && h < STALE_SHRINK * itsfo->carried_step)) PetscCall(Start(ts, h));
  if (!itsfo->is_known[START]) PetscCall(StepCheckStage(ts, PETSC_FALSE, ts->ptime, ts->vec_sol, &solved));
  for (PetscInt index = 0; index < MAX_STAGES && solved; index++) PetscCall(TryStage(ts, index, end, &solved));
  if (!solved) {
    *accept = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(JudgeStep(ts, end, &next_step, accept));
  ts->time_step = next_step;
  if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);

  if (!itsfo->integrator.adaptive) PetscCall(ITSFOIsResolved(itsfo, &itsfo->is_resolved));
  PetscCall(VecCopy(itsfo->points[END].u, ts->vec_sol));
  ts->ptime          = end;
  itsfo->is_accepted = PETSC_TRUE;
  itsfo->accepted    = itsfo->estimate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_ITSFO(TS ts)
{
  TS_ITSFO *itsfo      = (TS_ITSFO *)ts->data;
  PetscInt  rejections = 0;
  PetscBool accept     = PETSC_TRUE, carry_on, passed;

  PetscFunctionBegin;
  PetscCall(Cite());
  PetscCall(StepBegin(ts));
  if (itsfo->is_accepted) Advance(itsfo);
  PetscCall(CanCarryOn(ts, &carry_on));
  itsfo->is_known[START] = carry_on;
  itsfo->num_events      = ts->event ? ts->event->recorder.ctr : 0;
  if (itsfo->origin == GIVEN) itsfo->origin = CARRIED;
  if (itsfo->choose_first_step && itsfo->integrator.adaptive && HasDefaultStep(ts)) PetscCall(ChooseFirstStep(ts));
  itsfo->choose_first_step = PETSC_FALSE;

  PetscCall(StepPassSliver(ts, &passed));
  while (!passed && !ts->reason) {
    PetscCall(TryStep(ts, &accept));
    if (accept) break;
    if (!itsfo->is_known[START] && rejections >= MAX_START_RETRIES) ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
    PetscCall(StepReject(ts, &rejections));
    if (rejections == REJECTIONS_TO_RESTART && itsfo->integrator.equation.mass == MASS_SINGULAR) itsfo->is_known[START] = PETSC_FALSE;
  }
  PetscCall(StepEnd(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points of the step that is taken back still serve the guesses of the next */
PetscErrorCode TSRollBack_ITSFO(TS ts)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  if (itsfo->is_accepted) PetscCall(VecCopy(itsfo->points[START].u, ts->vec_sol));
  itsfo->is_accepted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
