/*
  Makes a step end where the condition of an event turns true. The interpolant of each step shows whether one has, also in passing. Such a step is
  taken back. The run then steps to just before that time, looks across it with a short step, whose interpolant is far more accurate, and lands on it.
  So the state at an event is the end of a true step, and as accurate as any other.
*/
#include "grid/observe.h"
#include "run/crossing.h"
#include "run/run.h"

/* In parts of the step that first found the event: how far ahead of it the run stops, and the length of the short step */
#define APPROACH 1e-3
#define PROBE    4e-3
/* A landing may lie past the event by that step times this part of the relative tolerance, within these bounds. Fixed steps take the least. */
#define PART_OF_RTOL      1e-3
#define LEAST_OVERSHOOT   1e-13
#define LARGEST_OVERSHOOT 1e-7
/* That allowance grows by this factor with each try, since round-off in the condition may be larger */
#define RELENT 4

/* A step is halved into pieces down to this part of it, and into no more than so many */
#define SHORTEST_PIECE 1e-12
#define MOST_PIECES    20000

#define LAST_SAMPLE (RD_CONDITION_SAMPLES - 1)

/* Hermite's cubic, for an explicit method. Its rates are sound, as nothing is stiff. */
static PetscErrorCode InterpolateByRates(Run *run, PetscReal t, PetscReal part, Vec Y)
{
  const Vec       start = run->guard.last_good, end = run->now.state[0];
  const PetscReal h = t - run->now.time, rest = 1 - part;
  Vec             Rate;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(Y, &Rate));
  PetscCall(RDGridRates(run->grid, run->now.time, start, Y));
  PetscCall(RDGridRates(run->grid, t, end, Rate));
  PetscCall(VecAXPBY(Y, -h * part * part * rest, h * part * rest * rest, Rate));
  PetscCall(VecAXPBYPCZ(Y, rest * rest * (1 + 2 * part), part * part * (1 + 2 * rest), 1, start, end));
  PetscCall(VecDestroy(&Rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some of PETSc's tableaus have no interpolant, which only a call tells. A straight line takes its place. */
static PetscErrorCode Interpolate(Run *run, PetscReal t, PetscReal part, Vec Y)
{
  const PetscReal time = run->now.time + part * (t - run->now.time);
  PetscErrorCode  code;

  PetscFunctionBegin;
  if (!run->guard.last_good) PetscFunctionReturn(TSInterpolate(run->ts, time, Y));
  if (run->is_explicit) PetscFunctionReturn(InterpolateByRates(run, t, part, Y));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  code = TSInterpolate(run->ts, time, Y);
  PetscCall(PetscPopErrorHandler());
  if (code) PetscCall(VecCopy(run->now.state[0], Y));
  if (code) PetscCall(VecAXPBY(Y, 1 - part, part, run->guard.last_good));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the piece between two parts of the step that has just ended at t. The first sample is there already. */
static PetscErrorCode Sample(Run *run, PetscReal t, PetscReal from, PetscReal to)
{
  RunEvents *events = &run->events;

  PetscFunctionBegin;
  for (int k = 1; k <= LAST_SAMPLE; k++) {
    const PetscReal part = k < LAST_SAMPLE ? from + (to - from) * k / LAST_SAMPLE : to;

    if (part < 1) PetscCall(Interpolate(run, t, part, events->Inside));
    PetscCall(RDGridEvaluateConditions(run->grid, part < 1 ? run->now.time + part * (t - run->now.time) : t,
                                       part < 1 ? events->Inside : run->now.state[0], events->samples + k * events->width));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Gather(const RunEvents *events, PetscInt index, PetscReal values[RD_CONDITION_SAMPLES])
{
  for (int k = 0; k <= LAST_SAMPLE; k++) values[k] = events->samples[k * events->width + index];
}

/* In parts of the step, from the samples of one piece of it */
static RunRise FindRiseIn(Run *run, PetscReal from, PetscReal to)
{
  RunRise first = {INFINITY, 0};

  for (PetscInt index = 0; index < RD_CONDITION_NUMBERS * run->model->conditions->count; index += RD_CONDITION_NUMBERS) {
    PetscReal  distances[RD_CONDITION_SAMPLES], holds[RD_CONDITION_SAMPLES];
    PetscReal *lapse = &run->events.lapses[index / RD_CONDITION_NUMBERS];
    RunRise    rise;

    Gather(&run->events, index + RD_CONDITION_DISTANCE, distances);
    Gather(&run->events, index + RD_CONDITION_HOLDS, holds);
    rise      = RunFindRise(distances, (PetscBool)(holds[0] > 0), (PetscBool)(holds[LAST_SAMPLE] > 0));
    rise.time = from + (to - from) * rise.time;
    if (run->events.numbers[index + RD_CONDITION_HOLDS] > 0) rise.negative = *lapse > 0 ? *lapse : from + (to - from) * rise.negative;
    if (*lapse == 0 && !(holds[LAST_SAMPLE] > 0)) *lapse = to;
    if (rise.time < first.time) first = rise;
  }
  return first;
}

/* The first in the step that has just ended at t. A piece is halved until its samples show the conditions, and the next is twice as long. */
static PetscErrorCode FindFirstRise(Run *run, PetscReal t, RunRise *first)
{
  RunEvents      *events   = &run->events;
  const PetscReal shortest = fmax(SHORTEST_PIECE, RunRoundOff(run, t) / (t - run->now.time));
  PetscReal       from = 0, length = 1;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(events->samples, events->numbers, events->width));
  PetscCall(PetscArrayzero(events->lapses, run->model->conditions->count));
  for (int pieces = 0; from < 1 && isinf(first->time); pieces++) {
    const PetscReal to = fmin(from + length, 1);

    PetscCall(Sample(run, t, from, to));
    length = (to - from) / 2;
    if (pieces == MOST_PIECES && !events->gave_up) {
      events->gave_up = PETSC_TRUE;
      RunWarn(run, "after t = %.15g the condition of an event changes too often to follow, so it may be missed. Set -ts_adapt_dt_max", run->now.time);
    }
    if (length > shortest && !events->gave_up && !RDConditionsAreShown(run->model->conditions, events->samples)) continue;
    *first = FindRiseIn(run, from, to);
    PetscCall(PetscArraycpy(events->samples, events->samples + LAST_SAMPLE * events->width, events->width));
    from = to;
    length *= 4;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunLocateEvent(Run *run, PetscReal t, PetscBool *stands)
{
  RunSearch      *search = &run->events.search;
  const PetscReal start = run->now.time, h = t - start, round_off = 4 * RunRoundOff(run, t);
  RunRise         rise = {INFINITY, 0};
  PetscReal       time, allowed;

  PetscFunctionBegin;
  *stands = PETSC_TRUE;
  if (!run->model->num_events) PetscFunctionReturn(PETSC_SUCCESS);
  if (h > round_off) PetscCall(FindFirstRise(run, t, &rise));
  if (isinf(rise.time)) {
    if (search->step > 0 && t < search->target - RunSlack(run, t)) PetscFunctionReturn(PETSC_SUCCESS);
    if (search->step > 0 && !search->is_probing)
      *search = (RunSearch){t + fmax(PROBE * search->step, 2 * round_off), search->step, search->overshoot, PETSC_TRUE};
    else *search = (RunSearch){0};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (search->step == 0)
    *search = (RunSearch){
        .step = h, .overshoot = h * PetscClipInterval(run->fixed ? 0 : PART_OF_RTOL * run->tolerance.rtol, LEAST_OVERSHOOT, LARGEST_OVERSHOOT)};
  time    = start + rise.time * h;
  allowed = fmax(search->overshoot, round_off);
  if (rise.negative > 0 ? t - (start + rise.negative * h) <= allowed : t - time <= allowed) {
    *search = (RunSearch){0};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *stands            = PETSC_FALSE;
  search->is_probing = PETSC_FALSE;
  /* A condition that has held at the start must first be seen not to */
  if (rise.negative > 0) search->target = fmax(start + rise.negative * h, time - APPROACH * search->step);
  else if (time - start > PROBE * search->step && h > 2 * PROBE * search->step) search->target = time - APPROACH * search->step;
  else search->target = time + allowed / 2;
  search->target    = fmax(search->target, start + round_off / 2);
  search->overshoot = RELENT * (h > 2 * PROBE * search->step ? search->overshoot : allowed);
  PetscFunctionReturn(PETSC_SUCCESS);
}
