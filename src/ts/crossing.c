/*
  A step of TSITSFO across an interval of a few round-offs of t, for a jump of the equation or a transient that no ordinary step can follow.
  The equation is frozen at the far end of the interval, and integrated by error-controlled substeps on a local clock. That clock reads zero
  at the start of each substep, so it resolves any length. To PETSc the whole is one step, with a linear interpolant.
*/
#include "forcing.h"
#include "itsfoimpl.h"
#include "tuning.h"

#define MAY_BLOW_UP "the step is lost in the round-off of the time; the solution may blow up there"

typedef struct {
  PetscReal end;
  PetscReal frozen_time;
  PetscBool ends_before_jump;
  Forcing   forcing;
} Interval;

/* The time by which the event that is being located has occurred, if the next crossing reaches it; else infinity */
static PetscReal NearEvent(TS ts)
{
  const PetscReal distance = TSIsLocatingEvent(ts) ? ts->event->ptime_right - ts->ptime : 0;

  return distance > 0 && distance <= LONGEST_CROSSING * StepShortest(ts->ptime) ? ts->event->ptime_right : PETSC_INFINITY;
}

/* Steps that locate an event are not tested, so those that may repeat a crossing are crossings too */
PetscBool CrossingIsDue(TS ts)
{
  return (PetscBool)(TSIntegrator(ts)->adaptive && (ts->time_step < StepShortest(ts->ptime) || NearEvent(ts) < PETSC_INFINITY));
}

static PetscErrorCode GiveUp(TS ts, const char cause[])
{
  PetscFunctionBegin;
  ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(StepSetCause(ts, "%s", cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The interval is one shortest step, or reaches a stop that is near. It ends early before a jump of the forcing, so that the next one has
  that jump at its start. The forcing is surveyed from the time `since` on.
*/
static PetscErrorCode ChooseInterval(TS ts, PetscReal since, Interval *interval)
{
  TS_ITSFO       *itsfo    = (TS_ITSFO *)ts->data;
  Point          *x        = &itsfo->points[START];
  const PetscReal shortest = StepShortest(ts->ptime), stop = TSNextStop(ts), first = PetscMax(since, ts->ptime);
  const PetscBool at_stop = (PetscBool)(stop > ts->ptime && stop - ts->ptime <= LONGEST_CROSSING * shortest && stop <= NearEvent(ts));
  const Site      site    = {.x = x, .time = since, .h = shortest};
  Forcing        *forcing = &interval->forcing;

  PetscFunctionBegin;
  if (at_stop) interval->end = stop;
  else interval->end = NearEvent(ts) < PETSC_INFINITY ? NearEvent(ts) : ts->ptime + shortest;
  /* A jump at a stop belongs to the next step */
  interval->frozen_time = at_stop ? TimeBeside(stop, -1) : interval->end;
  PetscCall(VecCopy(ts->vec_sol, x->u));
  if (!itsfo->is_known[START]) PetscCall(VecZeroEntries(x->v));
  PetscCall(ForcingSurvey(&itsfo->integrator.equation, &site, first, interval->frozen_time, forcing));
  interval->ends_before_jump = (PetscBool)(forcing->before_jump > first && forcing->before_jump < interval->frozen_time);
  if (interval->ends_before_jump) interval->end = interval->frozen_time = forcing->before_jump;
  if (!forcing->is_finite) PetscCall(GiveUp(ts, "the equation gives a NaN or an infinity just after that time"));
  else if (forcing->turns || (at_stop && forcing->steepens))
    PetscCall(GiveUp(ts, "the forcing varies faster than the round-off of the time resolves; it may have a pole there"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Algebraic unknowns may jump only with their equations. Past a fold, a start could find another branch. */
static PetscErrorCode CheckBranch(TS ts)
{
  TS_ITSFO       *itsfo     = (TS_ITSFO *)ts->data;
  const Tolerance tolerance = StepTolerance(ts);
  const Vec       Move      = StageSolverGetDefect(itsfo->integrator.stages);
  PetscReal       moved;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(Move, -1, itsfo->crossing.before, ts->vec_sol));
  PetscCall(WeightedNorm(&tolerance, NORM_INFINITY, 1, Move, ts->vec_sol, &moved));
  if (moved > OTHER_BRANCH) PetscCall(GiveUp(ts, "the algebraic equations have no solution nearby; they may be singular there"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `accept` comes in false if the last try was rejected. Afterwards ts->time_step is that of the next try or substep. */
static PetscErrorCode TrySubstep(TS ts, PetscBool checks_branch, PetscBool *accept)
{
  TS_ITSFO       *itsfo   = (TS_ITSFO *)ts->data;
  const PetscReal h       = ts->time_step;
  const PetscBool retried = PetscNot(*accept);

  PetscFunctionBegin;
  PetscCall(ITSFOSolveStages(ts, 0, h, accept));
  if (*accept && checks_branch) PetscCall(CheckBranch(ts));
  if (!*accept || ts->reason) PetscFunctionReturn(PETSC_SUCCESS);
  /* The adaptor would measure the substep against PETSc's clock, and may accept it for being short */
  PetscCall(ITSFOTestStep(ts, &ts->time_step, accept));
  if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);
  if (retried) ts->time_step = PetscMin(ts->time_step, h);
  PetscCall(VecCopy(itsfo->points[END].u, ts->vec_sol));
  itsfo->accepted = itsfo->estimate;
  ITSFOAdvance(itsfo);
  for (PetscInt p = 0; p < NUM_POINTS; p++) itsfo->points[p].t -= h;
  itsfo->integrator.cause[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A transient that never ends is a blow-up, or a switch that chatters */
static PetscErrorCode CheckProgress(TS ts, const Interval *interval)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;
  char      last_cause[sizeof(itsfo->integrator.cause)];

  PetscFunctionBegin;
  if (!ts->reason && ++itsfo->crossing.tries <= MAX_SUBSTEPS &&
      ts->time_step >= PetscMax(SHORTEST_SUBSTEP * (interval->end - ts->ptime), TINIEST_STEP / 2))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!ts->reason) ts->reason = TS_DIVERGED_STEP_REJECTED;
  if (!itsfo->is_known[START]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(last_cause, itsfo->integrator.cause, sizeof(last_cause)));
  if (itsfo->crossing.tries > MAX_SUBSTEPS && interval->forcing.changes)
    PetscCall(StepSetCause(ts, "the forcing keeps changing by more than the tolerance within the round-off of the time"));
  else if (last_cause[0]) PetscCall(StepSetCause(ts, MAY_BLOW_UP " (%s)", last_cause));
  else PetscCall(StepSetCause(ts, MAY_BLOW_UP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Integrates the frozen equation. `keeps_step` says that ts->time_step suits it. Afterwards that is the wanted length of the next step. */
static PetscErrorCode TakeSubsteps(TS ts, const Interval *interval, PetscBool keeps_step)
{
  const PetscBool *has_start        = &((TS_ITSFO *)ts->data)->is_known[START];
  const PetscBool  stays_consistent = (PetscBool)(*has_start && !interval->forcing.changes);
  const PetscReal  length           = interval->end - ts->ptime;
  PetscReal        left             = length;
  PetscInt         rejections       = 0;
  PetscBool        accept = PETSC_TRUE, is_first = PETSC_TRUE;

  PetscFunctionBegin;
  if (!keeps_step) ts->time_step = length;
  PetscCall(ITSFOStart(ts, ts->time_step));
  if (*has_start && !keeps_step) PetscCall(ITSFOFirstStep(ts, length, &ts->time_step));
  while (left > 0 && !ts->reason) {
    /* The last substep is not short, since the next step grows from it */
    const PetscReal h = ts->time_step >= left ? left : PetscMin(ts->time_step, left / 2);

    ts->time_step = h;
    PetscCall(TrySubstep(ts, (PetscBool)(is_first && stays_consistent), &accept));
    if (accept && ts->reason) break;
    if (accept) {
      left -= h;
      rejections = 0;
      is_first   = PETSC_FALSE;
    } else PetscCall(ITSFOReject(ts, &rejections));
    PetscCall(CheckProgress(ts, interval));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the step, or fails and leaves the solution and the time as they were. `follows` says that the last step was a crossing too. */
PetscErrorCode CrossingStep(TS ts, PetscBool follows)
{
  TS_ITSFO       *itsfo    = (TS_ITSFO *)ts->data;
  Equation       *equation = &itsfo->integrator.equation;
  Crossing       *crossing = &itsfo->crossing;
  const PetscReal wanted   = ts->time_step;
  PetscErrorCode  outcome  = PETSC_SUCCESS;
  Interval        interval = {0};

  PetscFunctionBegin;
  PetscCall(VecDuplicateOnce(ts->vec_sol, &crossing->before));
  PetscCall(VecCopy(ts->vec_sol, crossing->before));
  PetscCall(ChooseInterval(ts, follows ? crossing->start : EquationTimeInside(equation, ts->ptime, 1), &interval));
  PetscCall(PetscInfo(ts, "Crossing from t = %.17g to %.17g by substeps\n", (double)ts->ptime, (double)interval.end));
  equation->is_frozen   = PETSC_TRUE;
  equation->frozen_time = interval.frozen_time;
  if (!ts->reason) outcome = TakeSubsteps(ts, &interval, (PetscBool)(follows && !interval.forcing.changes));
  equation->is_frozen = PETSC_FALSE;
  if (outcome || ts->reason) {
    PetscCall(CrossingRollBack(ts));
    ts->time_step   = wanted;
    crossing->tries = 0;
    PetscCall(outcome);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* The derivatives are carried on. A start would magnify the error of a stiff component, and so call for another crossing. */
  itsfo->points[START].t  = interval.end;
  itsfo->is_known[MIDDLE] = PETSC_FALSE;
  itsfo->is_known[END]    = PETSC_FALSE;
  crossing->start         = ts->ptime;
  crossing->is_last_step  = PETSC_TRUE;
  /* A jump or a pole just ahead needs another crossing, with its survey */
  if (interval.ends_before_jump || interval.forcing.steepens) ts->time_step = PetscMin(ts->time_step, StepShortest(interval.end) / 2);
  /* No step can locate the event any better, and PETSc stops trying at this length */
  if (interval.end == NearEvent(ts)) {
    ts->time_step           = StepShortest(interval.end);
    ts->event->timestep_min = PetscMax(ts->event->timestep_min, LONGEST_CROSSING * ts->time_step);
  }
  PetscCall(StepMoveTime(ts, interval.end, ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrossingRollBack(TS ts)
{
  TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;

  PetscFunctionBegin;
  PetscCall(VecCopy(itsfo->crossing.before, ts->vec_sol));
  ITSFOForgetPoints(itsfo);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrossingInterpolate(TS ts, PetscReal t, Vec U)
{
  const TS_ITSFO *itsfo = (TS_ITSFO *)ts->data;
  const Point    *end   = &itsfo->points[START];
  const PetscReal part  = (t - itsfo->crossing.start) / (end->t - itsfo->crossing.start);

  PetscFunctionBegin;
  PetscCall(VecSetSum(U, 1 - part, itsfo->crossing.before, part, end->u, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
