/* The time loop: one TSSolve(), whose end time is moved from stop to stop after the steps that reach one. */
#include "grid/observe.h"
#include "run/run.h"

/* A step may be stretched by this share to reach a stop, since a sum of steps gathers round-off */
#define STRETCH 1e-5
/* A trial stretches its own step by up to this share to take that of its parent */
#define STRETCH_TO_FOLLOW 0.5

static PetscErrorCode EnterInterval(Run *run)
{
  PetscFunctionBegin;
  PetscCall(RunSetTimeWindow(run));
  run->interval           = RunBreakpointsPassed(run, run->now.time);
  run->guard.restart_time = run->now.time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AimAtNextStop(Run *run)
{
  PetscFunctionBegin;
  run->stop = RunNextStop(run, run->now.time);
  PetscCall(TSSetMaxTime(run->ts, run->stop.time));
  PetscCall(TSSetExactFinalTime(run->ts, RunMayOverstep(run) ? TS_EXACTFINALTIME_STEPOVER : TS_EXACTFINALTIME_MATCHSTEP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the wanted step, shortened to meet the stop. Unlike PETSc, this changes only the last of a row of fixed steps. */
static PetscErrorCode SetStep(Run *run)
{
  const PetscReal left = run->stop.time - run->now.time;
  PetscReal       step = run->now.step_size;

  PetscFunctionBegin;
  if (!RunMayOverstep(run) && left > 0) {
    if (left <= step * (1 + (RunIsFollowing(run) ? STRETCH_TO_FOLLOW : STRETCH))) step = left;
    else if (!run->fixed && left < 2 * step) step = left / 2;
  }
  PetscCall(TSSetTimeStep(run->ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows the adaptor, except where its proposal is short only because of a stop: one just ahead, or the one that this step reached */
static PetscErrorCode NoteWantedStep(Run *run, PetscReal taken, PetscBool at_stop)
{
  PetscReal proposed;
  PetscBool held_back;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(run->ts, &proposed));
  if (at_stop) held_back = (PetscBool)(proposed >= taken || proposed < STRETCH * taken);
  else held_back = (PetscBool)(!RunMayOverstep(run) && proposed > 0.499 * (run->stop.time - run->now.time));
  run->now.step_size = held_back && run->now.statistics.steps > 1 ? PetscMax(proposed, run->now.step_size) : proposed;
  if (at_stop && proposed < STRETCH * taken) run->now.step_size = PetscMax(run->now.step_size, taken);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the work since the last step to the statistics, and gives it as a row of the history */
static PetscErrorCode CountWork(Run *run, RDStep *step)
{
  RDStatistics *total   = &run->now.statistics;
  const double  seconds = RunNow() - run->clock.step_start;
  PetscInt      rejections, nonlinear, linear;

  PetscFunctionBegin;
  PetscCall(TSGetStepRejections(run->ts, &rejections));
  PetscCall(TSGetSNESIterations(run->ts, &nonlinear));
  PetscCall(TSGetKSPIterations(run->ts, &linear));
  step->rejections           = rejections - run->counted.rejections + run->guard.taken_back;
  run->guard.taken_back      = 0;
  step->nonlinear_iterations = nonlinear - run->counted.nonlinear_iterations;
  step->linear_iterations    = linear - run->counted.linear_iterations;
  run->counted               = (RDStatistics){.rejections = rejections, .nonlinear_iterations = nonlinear, .linear_iterations = linear};
  total->rejections += step->rejections;
  total->nonlinear_iterations += step->nonlinear_iterations;
  total->linear_iterations += step->linear_iterations;
  total->solve_seconds += seconds;
  run->clock.longest_step = PetscMax(run->clock.longest_step, seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the state at a time inside the last step the present one */
static PetscErrorCode GoBackTo(Run *run, PetscReal t)
{
  Vec U;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(run->now.state[0], &U));
  PetscCall(TSInterpolate(run->ts, t, U));
  PetscCall(VecCopy(U, run->now.state[0]));
  PetscCall(VecDestroy(&U));
  PetscCall(TSSetTime(run->ts, t));
  run->now.time = t;
  run->smooth   = PETSC_FALSE;
  PetscCall(RunWatchBegin(run, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunNoteJump(Run *run)
{
  PetscFunctionBegin;
  run->smooth             = PETSC_FALSE;
  run->guard.restart_time = run->now.time;
  PetscCall(RunWatchBegin(run, PETSC_FALSE));
  PetscCall(RunCorrectAlgebraic(run));
  PetscCall(TSRestartStep(run->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method starts afresh. Dirichlet data may jump there, and conditions on t turn true. */
static PetscErrorCode PassBreakpoint(Run *run)
{
  const PetscBool may_jump = (PetscBool)(run->model->lumped_jumps != NULL);

  PetscFunctionBegin;
  run->smooth = PETSC_FALSE;
  if (run->state != RUN_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
  if (may_jump) PetscCall(RDGridInsertBoundaryValues(run->grid, run->now.time, run->now.state[0]));
  PetscCall(EnterInterval(run));
  if (may_jump) PetscCall(RDGridSettleWalls(run->grid, run->now.time, run->now.state[0]));
  if (may_jump) PetscCall(RunWatchBegin(run, PETSC_FALSE));
  PetscCall(RunCorrectAlgebraic(run));
  PetscCall(TSRestartStep(run->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A frame shows the state before the events that a breakpoint brings */
static PetscErrorCode ArriveAtStop(Run *run, PetscBool *fired)
{
  PetscFunctionBegin;
  if (run->stop.time == run->end_time) run->state = RUN_FINISHED;
  if (run->now.time > run->end_time && run->final_mode == TS_EXACTFINALTIME_INTERPOLATE) PetscCall(GoBackTo(run, run->end_time));
  if (run->stop.frame) PetscCall(RunSaveFrame(run));
  if (RunBreakpointsPassed(run, run->now.time) == run->interval) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PassBreakpoint(run));
  if (run->state == RUN_RUNNING) PetscCall(RunFireEvents(run, fired));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFail(Run *run, const char cause[])
{
  PetscFunctionBegin;
  run->state         = RUN_FAILED;
  run->smooth        = PETSC_FALSE;
  run->now.step_size = run->first_step; /* for a restart, since the last may have shrunk to nothing */
  PetscCall(PetscStrncpy(run->cause, cause, sizeof(run->cause)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends a run whose steps succeed, but lead nowhere */
static PetscErrorCode CheckProgress(Run *run, PetscReal earlier_time)
{
  PetscBool broken, stuck = PETSC_FALSE;
  RDFault   ill_posed;

  PetscFunctionBegin;
  PetscCall(RunWatchStep(run, earlier_time, &broken));
  if (broken) RunExplainBrokenDeclaration(run);
  else PetscCall(RunCrawlCheckStep(run, &stuck));
  if (broken || stuck) PetscCall(RunFail(run, broken ? "A species would go negative" : "The steps have become tiny, and stay so"));
  run->refusal = RUN_REFUSED_NOTHING;
  PetscCall(RDGridFindIllPosed(run->grid, run->now.time, run->now.state[0], &ill_posed));
  if (ill_posed.species < 0) PetscFunctionReturn(PETSC_SUCCESS);
  RunExplainIllPosed(run, &ill_posed);
  PetscCall(RunFail(run, "The equations have become ill-posed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the end of a good step, at t, the run's present */
static PetscErrorCode AcceptStep(Run *run, PetscReal t, RDStep *step)
{
  const PetscReal earlier_time = run->now.time, taken = t - earlier_time, slack = RunSlack(run, t);
  const PetscBool at_stop  = (PetscBool)(t >= run->stop.time - slack);
  const PetscInt  interval = run->interval;
  PetscBool       fired    = PETSC_FALSE;

  PetscFunctionBegin;
  if (at_stop && t <= run->stop.time + slack) t = run->stop.time;
  PetscCall(TSSetTime(run->ts, t));
  run->now.time = t;
  run->now.statistics.steps++;
  PetscCall(RunNoteStepEnd(run));
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSITSFO, &run->smooth));

  step->time           = t;
  step->step_size      = taken;
  step->error_estimate = -1;
  if (run->smooth) PetscCall(TSITSFOGetErrorEstimate(run->ts, &step->error_estimate));
  if (step->error_estimate < 0) step->error_estimate = NAN;
  if (run->output) PetscCall(RDOutputAddStep(run->output, step));

  PetscCall(CheckProgress(run, earlier_time));
  if (run->state == RUN_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (t < run->end_time) PetscCall(RunLookAtResolution(run));
  if (!run->fixed) PetscCall(NoteWantedStep(run, taken, at_stop));
  PetscCall(RunFireEvents(run, &fired));
  if (at_stop && run->state != RUN_FAILED) PetscCall(ArriveAtStop(run, &fired));
  if (fired) run->events.search = (RunSearch){0};
  if ((at_stop || run->model->num_events) && run->state == RUN_RUNNING) PetscCall(AimAtNextStop(run));
  if (at_stop || fired || run->fixed) PetscCall(SetStep(run));
  if (run->interval != interval || fired) PetscCall(RunGuardLimitFirstStep(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStepLimit(Run *run)
{
  PetscInt limit;

  PetscFunctionBegin;
  PetscCall(TSGetMaxSteps(run->ts, &limit));
  if (run->state == RUN_RUNNING && run->now.statistics.steps >= limit) run->state = RUN_STEP_LIMIT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopOrCarryOn(Run *run)
{
  RunDecision decision;

  PetscFunctionBegin;
  PetscCall(RunDecide(run, &decision));
  if (decision.signal || decision.out_of_time) {
    run->state = RUN_STOPPED;
    if (decision.signal) PetscCall(PetscSNPrintf(run->cause, sizeof(run->cause), "on signal %d (%s)", decision.signal, strsignal(decision.signal)));
    else PetscCall(PetscStrncpy(run->cause, "ahead of -max_walltime", sizeof(run->cause)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (decision.commit) PetscCall(RunCommit(run));
  PetscCall(RunPrintProgress(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So that -ts_monitor and -ts_view show how the run ended */
static PetscErrorCode SetReason(Run *run)
{
  const TSConvergedReason reasons[] = {[RUN_RUNNING]    = TS_CONVERGED_ITERATING,
                                       [RUN_FINISHED]   = TS_CONVERGED_TIME,
                                       [RUN_STEP_LIMIT] = TS_CONVERGED_ITS,
                                       [RUN_STOPPED]    = TS_CONVERGED_USER,
                                       [RUN_FAILED]     = TS_DIVERGED_STEP_REJECTED};
  TSConvergedReason       reason;

  PetscFunctionBegin;
  PetscCall(TSGetConvergedReason(run->ts, &reason));
  if (reason >= 0) PetscCall(TSSetConvergedReason(run->ts, reasons[run->state]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStep(TS ts)
{
  Run        *run;
  RDStep      step;
  PetscReal   t;
  PetscBool   stands;
  const char *failure;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &run));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(RunGuardCheckStep(run, t, &stands, &failure));
  if (stands || failure) PetscCall(CountWork(run, &step));
  if (stands) PetscCall(AcceptStep(run, t, &step));
  else if (!failure && run->events.search.step > 0) {
    run->smooth = PETSC_FALSE;
    PetscCall(AimAtNextStop(run));
    PetscCall(RunGuardLimitFirstStep(run));
  }
  if (failure) PetscCall(RunFail(run, failure));
  if (failure) PetscCall(RunExplainFailure(run));
  PetscCall(CheckStepLimit(run));
  if (run->state == RUN_RUNNING) PetscCall(StopOrCarryOn(run));
  PetscCall(SetReason(run));
  if (stands) run->clock.step_start = RunNow();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's types take a NaN in the error estimate, and its dense LU a singular matrix, for an error and not for a failed step */
static PetscErrorCode Solve(Run *run)
{
  PetscErrorCode code = TSSolve(run->ts, NULL);

  PetscFunctionBegin;
  while (run->guard.last_good && (code == PETSC_ERR_FP || (code == PETSC_ERR_MAT_LU_ZRPVT && !run->model->dim))) {
    const char *cause = code == PETSC_ERR_FP ? "The next step gave a NaN or an infinity" : "The matrix of a stage is singular";
    PetscBool   retry = PETSC_FALSE;
    PetscReal   step;

    PetscCall(TSGetTimeStep(run->ts, &step));
    if (code == PETSC_ERR_FP && !run->fixed) PetscCall(RunGuardTakeBack(run, step, &retry));
    PetscCall(VecCopy(run->guard.last_good, run->now.state[0]));
    if (!retry) PetscCall(RunFail(run, cause));
    code = retry ? TSSolve(run->ts, NULL) : RunExplainFailure(run);
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunAdvance(Run *run)
{
  PetscBool fired = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RunGuardSetUp(run));
  PetscCall(RunCrawlSetUp(run));
  PetscCall(RunNoteStepEnd(run));
  PetscCall(EnterInterval(run));
  if (run->now.time < run->end_time) PetscCall(RunFireEvents(run, &fired));
  if (run->state != RUN_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AimAtNextStop(run));
  if (run->fixed || run->now.statistics.steps) PetscCall(SetStep(run));
  else PetscCall(RunGuardChooseFirstStep(run));
  if (run->now.time >= run->end_time) run->state = RUN_FINISHED;
  else PetscCall(RunGuardLimitFirstStep(run));
  PetscCall(CheckStepLimit(run));
  PetscCall(TSSetPostStep(run->ts, AfterStep));
  run->clock.step_start = RunNow();
  PetscCall(Solve(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}
