/*
  Guards the steps. No adaptive one may hide a pulse of the forcing. PETSc's own types are also made to do what itsfo and gl4 do of
  themselves: retry a failed stage, refuse a NaN, and keep the last good state.
*/
#include "run/run.h"

/* Of one step. To come down to a brief pulse can take more than PETSc's 10. */
#define MAX_REJECTIONS 40
/* A first step is at most this part of the run, and changes no species by more than that part of its size */
#define FIRST_OF_RUN 1e-3
#define FIRST_CHANGE 1e-2

static PetscErrorCode IsFinite(Vec U, PetscBool *finite)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(U, NORM_1, &norm));
  *finite = (PetscBool)!PetscIsInfOrNanReal(norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses the first stage of a step that hides a pulse. The later stages of a step that has passed need no second look. */
static PetscErrorCode CheckForPulse(Run *run, TS ts, PetscBool *accept)
{
  const PetscReal start = run->now.time;
  /* PETSc's implicit types may evaluate nothing at the start of their first step */
  const PetscBool sees_start = (PetscBool)(!run->guard.last_good || start > run->guard.restart_time);
  PetscReal       step, end;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(ts, &step));
  end = RunMayOverstep(run) ? start + step : PetscMin(start + step, run->stop.time);
  if (start == run->guard.checked[0] && end == run->guard.checked[1]) PetscFunctionReturn(PETSC_SUCCESS);
  /* A jump at either end is not inside */
  *accept = PetscNot(RDModelHidesPulse(run->model, start + RunRoundOff(run, start), end - RunRoundOff(run, end), sees_start));
  if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);
  run->guard.checked[0] = start;
  run->guard.checked[1] = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStage(TSAdapt adapt, TS ts, PETSC_UNUSED PetscReal t, Vec Y, PetscBool *accept)
{
  PetscContainer container;
  Run           *run;

  PetscFunctionBegin;
  /* The TS may be a clone that starts another type, and shares only its adaptor */
  PetscCall(PetscObjectQuery((PetscObject)adapt, "Run", (PetscObject *)&container));
  PetscCall(PetscContainerGetPointer(container, (void **)&run));
  *accept = PETSC_TRUE;
  if (run->guard.last_good) PetscCall(IsFinite(Y, accept));
  if (*accept) PetscCall(CheckForPulse(run, ts, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEachStage(Run *run)
{
  PetscContainer container;
  TSAdapt        adapt;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(run->ts, &adapt));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, run));
  PetscCall(PetscObjectCompose((PetscObject)adapt, "Run", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(TSAdaptSetCheckStage(adapt, CheckStage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSROSW freezes the Jacobian from its first stage to its last. If a stage between them fails, it stays frozen for good, with the old step in it. */
PetscErrorCode RunGuardBeforeStage(Run *run)
{
  PetscInt rejections;
  SNES     snes;

  PetscFunctionBegin;
  if (!run->guard.freezes_jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetStepRejections(run->ts, &rejections));
  PetscCall(TSGetSNES(run->ts, &snes));
  if (rejections != run->guard.rejections) PetscCall(SNESSetLagJacobian(snes, 1));
  run->guard.rejections = rejections;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RetryFailedStages(Run *run)
{
  const TS  ts = run->ts;
  PetscBool given, rosenbrock;
  PetscInt  lag;
  SNES      snes;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_snes_failures", &given));
  if (!given) PetscCall(TSSetMaxSNESFailures(ts, INT_MAX));
  PetscCall(PetscOptionsHasName(NULL, NULL, TS_REJECTIONS_OPTION, &given));
  if (!given) PetscCall(TSSetMaxStepRejections(ts, MAX_REJECTIONS));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSROSW, &rosenbrock));
  if (!rosenbrock) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetLagJacobian(snes, &lag));
  run->guard.freezes_jacobian = (PetscBool)(lag == 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc accepts any error in a step of its shortest length, which by default is 1e-20 whatever the model's unit of time. Its longest is 1e20. */
static PetscErrorCode AllowAnyStep(TS ts)
{
  PetscBool given;
  PetscReal shortest, longest;
  TSAdapt   adapt;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_adapt_dt_min", &given));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptGetStepLimits(adapt, &shortest, &longest));
  if (!given) shortest = 0;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_adapt_dt_max", &given));
  PetscCall(TSAdaptSetStepLimits(adapt, shortest, given ? longest : PETSC_MAX_REAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's line search cuts a Newton step to a length of 1e8, whatever the species' units */
static PetscErrorCode AllowAnyCorrection(TS ts)
{
  SNESLineSearch linesearch;
  SNES           snes;
  PetscBool      given, searches;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_linesearch_maxstep", &given));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESNEWTONLS, &searches));
  if (given || !searches) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetLineSearch(snes, &linesearch));
  PetscCall(SNESLineSearchLiftStepLimit(linesearch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunGuardSetUp(Run *run)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)run->ts, &ours, TSITSFO, TSGL4, ""));
  if (!run->fixed && (!ours || RDModelMayHavePulses(run->model))) PetscCall(CheckEachStage(run));
  if (ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(run->now.state[0], &run->guard.last_good));
  PetscCall(VecCopy(run->now.state[0], run->guard.last_good));
  PetscCall(AllowAnyCorrection(run->ts));
  if (run->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RetryFailedStages(run));
  PetscCall(AllowAnyStep(run->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* itsfo chooses its own. PETSc's types would begin with 0.1, whatever the unit of time. */
PetscErrorCode RunGuardChooseFirstStep(Run *run)
{
  PetscReal step = FIRST_OF_RUN * (run->end_time - run->now.time), decay = 0;
  PetscBool given;
  RDRange  *rates = run->watch.between;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_dt", &given));
  if (!given) PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_time_step", &given));
  if (given || !run->guard.last_good || step <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGridSurveyRates(run->grid, run->now.time, run->now.state[0], rates));
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const PetscReal duration = run->now.records[s].remembered_size / RDRangeSize(rates[s]);

    if (!run->model->species[s].algebraic && duration > 0) step = PetscMin(step, FIRST_CHANGE * duration);
  }
  if (run->is_explicit) PetscCall(RDGridFastestDecay(run->grid, run->now.time, run->now.state[0], &decay));
  if (step * decay > 1) step = 1 / decay;
  run->now.step_size = PetscMax(step, RunRoundOff(run, run->now.time));
  PetscCall(TSSetTimeStep(run->ts, PetscMin(run->now.step_size, run->stop.time - run->now.time)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSARKIMEX may begin a DAE with two steps in one, the second as long as the adaptor likes, with no regard for the end. Both must fit. */
PetscErrorCode RunGuardLimitFirstStep(Run *run)
{
  PetscReal      step, growth = 1;
  PetscBool      arkimex;
  TSEquationType equation;
  TSAdapt        adapt;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSARKIMEX, &arkimex));
  PetscCall(TSGetEquationType(run->ts, &equation));
  if (!arkimex || equation < TS_EQ_IMPLICIT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetAdapt(run->ts, &adapt));
  if (!run->fixed) PetscCall(TSAdaptGetClip(adapt, NULL, &growth));
  PetscCall(TSGetTimeStep(run->ts, &step));
  PetscCall(TSSetTimeStep(run->ts, PetscMin(step, (run->stop.time - run->now.time) / (1 + growth))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GoBack(Run *run, PetscReal step)
{
  PetscFunctionBegin;
  if (!run->guard.last_good) PetscCall(TSRollBack(run->ts));
  PetscCall(TSSetTime(run->ts, run->now.time));
  PetscCall(TSSetStepNumber(run->ts, (PetscInt)run->now.statistics.steps));
  PetscCall(TSSetTimeStep(run->ts, step));
  PetscCall(TSRestartStep(run->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckForEvent(Run *run, PetscReal t, PetscBool *stands)
{
  PetscFunctionBegin;
  PetscCall(RunLocateEvent(run, t, stands));
  if (*stands) PetscFunctionReturn(PETSC_SUCCESS);
  run->guard.taken_back++;
  PetscCall(GoBack(run, run->events.search.target - run->now.time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunGuardTakeBack(Run *run, PetscReal taken, PetscBool *retry)
{
  const PetscReal step = taken / 4;

  PetscFunctionBegin;
  *retry = (PetscBool)(!run->fixed || run->refusal != RUN_REFUSED_POLE);
  if (step <= RunRoundOff(run, run->now.time) || ++run->guard.taken_back > MAX_REJECTIONS) *retry = PETSC_FALSE;
  PetscCall(GoBack(run, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunGuardCheckStep(Run *run, PetscReal t, PetscBool *stands, const char *cause[])
{
  const Vec         U = run->now.state[0], last_good = run->guard.last_good;
  PetscBool         finite = PETSC_TRUE, retry = PETSC_TRUE;
  TSConvergedReason reason;

  PetscFunctionBegin;
  *cause = NULL;
  PetscCall(TSGetConvergedReason(run->ts, &reason));
  if (reason < 0 && !last_good) PetscCall(TSITSFOGetFailure(run->ts, cause));
  if (reason < 0 && !*cause) *cause = reason == TS_DIVERGED_NONLINEAR_SOLVE ? "A stage could not be solved" : "The step was rejected again and again";
  *stands = PetscNot(*cause);
  if (!last_good) PetscFunctionReturn(*stands ? CheckForEvent(run, t, stands) : PETSC_SUCCESS);
  PetscCall(IsFinite(U, &finite));
  if (!*cause && !finite) *cause = "The next step gave a NaN or an infinity";
  if (!*cause && t <= run->now.time) *cause = "The step is lost in the round-off of the time";
  if (!*cause && !RunMayOverstep(run) && t > run->stop.time + RunSlack(run, t)) *cause = "The method stepped past a frame, a breakpoint or the end";
  if (*cause) *stands = PETSC_FALSE;
  else PetscCall(RunCheckDomain(run, t, U, stands));
  if (!*stands && !*cause) PetscCall(RunGuardTakeBack(run, t - run->now.time, &retry));
  if (!retry) *cause = "The next step was refused";
  if (*stands) PetscCall(CheckForEvent(run, t, stands));
  PetscCall(*stands ? VecCopy(U, last_good) : VecCopy(last_good, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
