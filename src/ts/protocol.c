/* What a step of either type owes to the TS: exact ends, checked stages, counted rejections and a reason for failure. */
#include <petsc/private/snesimpl.h>
#include "integrator.h"
#include "tuning.h"

PetscErrorCode StepBegin(TS ts)
{
  Integrator *integrator = TSIntegrator(ts);

  PetscFunctionBegin;
  /* Round-off can take a step towards an event down to zero */
  if (TSIsLocatingEvent(ts) && ts->time_step < StepShortest(ts->ptime)) ts->time_step = StepShortest(ts->ptime);
  PetscCheck(ts->time_step > 0 && !PetscIsInfOrNanReal(ts->time_step), PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "The time step %g is not positive and finite, and TS type %s only steps forward", (double)ts->time_step, ((PetscObject)ts)->type_name);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &integrator->adaptive, TSADAPTPREDICTIVE, TSADAPTBASIC, TSADAPTDSP, ""));
  IntegratorLiftTimeLimits(ts);
  PetscCall(StageSolverBeginStep(integrator->stages));
  if (ts->steps == 0 && !ts->steprollback) *StageSolverGetCounts(integrator->stages) = (ShiftedCounts){0};
  integrator->cause[0]   = 0;
  integrator->failure[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that all but reaches the end time ends on it, unless a time of TSSetTimeSpan() lies before that */
PetscReal StepEndTime(TS ts)
{
  const PetscReal end = ts->ptime + ts->time_step, left = ts->max_time - ts->ptime;

  if (left <= 0) return end;
  if (TSNextStop(ts) >= ts->max_time && PetscAbsReal(left - ts->time_step) <= END_SLACK * ts->time_step) return ts->max_time;
  return ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP ? PetscMin(end, ts->max_time) : end;
}

PetscReal StepShortest(PetscReal t)
{
  return SHORTEST_STEP * PETSC_MACHINE_EPSILON * PetscAbsReal(t) + TINIEST_STEP;
}

/* Moves the time alone, and proposes the next step. The adaptor keeps PETSc's books on the stops, so it is asked as for any step. */
PetscErrorCode StepMoveTime(TS ts, PetscReal end, PetscReal wanted)
{
  Integrator *integrator = TSIntegrator(ts);
  PetscReal   next_step;
  PetscBool   accept = PETSC_TRUE;

  PetscFunctionBegin;
  ts->time_step           = end - ts->ptime;
  integrator->moving_time = PETSC_TRUE;
  PetscCall(TSAdaptChoose(ts->adapt, ts, wanted, NULL, &next_step, &accept));
  integrator->moving_time = PETSC_FALSE;
  ts->ptime               = end;
  ts->time_step           = next_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adaptive steps go on below the shortest one, in crossing.c */
static PetscBool FixedStepIsLost(TS ts)
{
  return (PetscBool)(!TSIntegrator(ts)->adaptive && ts->time_step < StepShortest(ts->ptime));
}

/* An interval of a few round-offs before a stop is no step: only the time moves. Any other fixed step that short is a failure. */
PetscErrorCode StepPassSliver(TS ts, PetscBool *passed)
{
  const PetscReal stop = TSNextStop(ts), shortest = StepShortest(ts->ptime);

  PetscFunctionBegin;
  *passed = (PetscBool)(stop > ts->ptime && stop - ts->ptime < shortest);
  if (*passed) PetscCall(StepMoveTime(ts, stop, PetscMax(PetscMax(ts->time_step, stop - ts->ptime_prev), StepShortest(stop))));
  else if (FixedStepIsLost(ts)) {
    ts->reason = TS_DIVERGED_STEP_REJECTED;
    PetscCall(StepSetCause(ts, "the step is lost in the round-off of the time"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepSetCause(TS ts, const char format[], ...)
{
  va_list arguments;
  size_t  length;

  PetscFunctionBegin;
  va_start(arguments, format);
  const PetscErrorCode error = PetscVSNPrintf(TSIntegrator(ts)->cause, sizeof(TSIntegrator(ts)->cause), format, &length, arguments);
  va_end(arguments);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves a stage from its guess, and notes the cause if that fails */
PetscErrorCode StepSolveStage(TS ts, const Stage *stage, PetscBool *solved)
{
  const StageSolver   stages = TSIntegrator(ts)->stages;
  const int           number = (int)stage->index + 1;
  SNESConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(StageSolverSolve(stages, stage, &reason));
  ts->snes->reason = reason;
  *solved          = (PetscBool)(reason > 0);
  if (reason == SNES_DIVERGED_NOT_FINITE) PetscCall(StepSetCause(ts, "a NaN or an infinity arose in stage %d", number));
  else if (reason == SNES_DIVERGED_LINEAR_SOLVE)
    PetscCall(StepSetCause(ts, "the linear solver failed in stage %d (%s)", number,
                           ShiftedSolverGetFailure(StageSolverGetShiftedSolver(stages, stage->index))));
  else if (reason == SNES_DIVERGED_LINE_SEARCH)
    PetscCall(StepSetCause(ts, "the line search or its post-check kept stage %d from its solution", number));
  else if (reason < 0) PetscCall(StepSetCause(ts, "Newton's method did not converge in stage %d (%s)", number, SNESConvergedReasons[reason]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Lets the program check a stage that is solved, and counts one that is not. A stage that fails either way shortens the step, or ends a run
  of fixed steps.
*/
PetscErrorCode StepCheckStage(TS ts, PetscBool solved, PetscReal t, Vec U, PetscBool *accept)
{
  PetscBool fixed;

  PetscFunctionBegin;
  /* TSAdaptCheckStage() learns of a failure only there */
  if (!solved && ts->snes->reason >= 0) ts->snes->reason = SNES_DIVERGED_INNER;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTNONE, &fixed));
  if (fixed && !solved) {
    ts->num_snes_failures++;
    ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
    *accept    = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, t, U, accept));
  if (solved && !*accept) PetscCall(StepSetCause(ts, "the program's check refused a stage"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the adaptor about the step that ends at `end` */
PetscErrorCode StepChoose(TS ts, PetscReal end, PetscReal *next_step, PetscBool *accept)
{
  const PetscReal nominal = ts->time_step;

  PetscFunctionBegin;
  ts->time_step = end - ts->ptime;
  PetscCall(TSAdaptChoose(ts->adapt, ts, TSIntegrator(ts)->adaptive ? PetscMin(nominal, ts->time_step) : nominal, NULL, next_step, accept));
  /* Round-off may have shown the adaptor a sliver before the end time */
  if (*accept && end == ts->max_time && *next_step < END_SLACK * ts->time_step) *next_step = nominal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts a try that was given up, after which ts->time_step is that of the next */
PetscErrorCode StepReject(TS ts, PetscInt *rejections)
{
  PetscFunctionBegin;
  ts->reject++;
  ++*rejections;
  PetscCall(PetscInfo(ts, "Step %" PetscInt_FMT " rejected: %s\n", ts->steps, TSIntegrator(ts)->cause));
  if (!ts->reason && ((ts->max_reject >= 0 && *rejections > ts->max_reject) || FixedStepIsLost(ts))) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the step has failed, says why */
PetscErrorCode StepEnd(TS ts)
{
  Integrator *integrator = TSIntegrator(ts);

  PetscFunctionBegin;
  if (ts->reason >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(integrator->failure, sizeof(integrator->failure), "At t = %.15g, with %s step of %g, %s", (double)ts->ptime,
                          integrator->adaptive ? "a" : "a fixed", (double)ts->time_step, integrator->cause));
  PetscCheck(!ts->errorifstepfailed, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED, "TSStep has failed due to %s. %s",
             TSConvergedReasons[ts->reason], integrator->failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}
