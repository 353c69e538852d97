/* The times on which steps must end: frames, breakpoints, events and the end. Times that differ only by round-off count as one. */
#include "model/setup.h"
#include "run/run.h"

#define MAX_FRAMES 1e9

PetscReal RunRoundOff(const Run *run, PetscReal t)
{
  return 32 * PETSC_MACHINE_EPSILON * PetscMax(PetscAbsReal(t), PetscAbsReal(run->start_time));
}

/* By how much a step from the present to t may miss a stop, and still count as ending on it */
PetscReal RunSlack(const Run *run, PetscReal t)
{
  return RunRoundOff(run, t) + 1e-9 * (t - run->now.time);
}

/* How many of the ascending times have been reached at t */
static PetscInt CountPassed(const Run *run, PetscReal t, PetscInt count, const PetscReal times[])
{
  const PetscReal limit = t + RunRoundOff(run, t);
  PetscInt        low   = 0;

  while (low < count) {
    const PetscInt middle = low + (count - low) / 2;

    if (times[middle] <= limit) low = middle + 1;
    else count = middle;
  }
  return low;
}

PetscInt RunBreakpointsPassed(const Run *run, PetscReal t)
{
  return CountPassed(run, t, run->model->num_breakpoints, run->model->breakpoints);
}

/* Switches may be countless, so each is looked for only when the run has reached the one before */
static PetscErrorCode FindNextSwitch(const Run *run)
{
  const PetscReal t = run->now.time, present[2] = {t - RunRoundOff(run, t), t + RunRoundOff(run, t)};
  PetscBool       gave_up;

  PetscFunctionBegin;
  PetscCall(RDModelFindSwitches(run->model, present, run->end_time + RunRoundOff(run, run->end_time), run->end_time - run->start_time, &gave_up));
  if (gave_up)
    RunWarn(run,
            "after t = %.15g a condition on t switches too often to follow, or its sides are too close to tell apart. "
            "Steps may pass over its switches, unless they are listed as breakpoints",
            t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model sees only the times between the two breakpoints around the present */
PetscErrorCode RunSetTimeWindow(const Run *run)
{
  const RDModel model = run->model;
  /* Zero has no round-off to set it apart. Next to it sqrt(t) would have a slope of 1e150, and t*t > 0 would still be false. */
  const PetscReal margin = 4 * RDTimeResolution(run->end_time - run->start_time);
  PetscInt        passed;

  PetscFunctionBegin;
  PetscCall(FindNextSwitch(run));
  passed = RunBreakpointsPassed(run, run->now.time);
  PetscCall(RDGridSetTimeWindow(run->grid, passed ? model->breakpoints[passed - 1] + margin : -INFINITY,
                                passed < model->num_breakpoints ? model->breakpoints[passed] - margin : INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No step may pass a breakpoint or an event, not even one past the end */
PetscBool RunMayOverstep(const Run *run)
{
  if (run->stop.time != run->end_time || run->final_mode == TS_EXACTFINALTIME_MATCHSTEP || run->model->num_events) return PETSC_FALSE;
  return PetscNot(RDModelMaySwitchFrom(run->model, run->end_time - RunRoundOff(run, run->end_time)));
}

static PetscReal NextFrame(const Run *run, PetscReal t)
{
  const RunOptions *options = &run->options;
  const PetscInt    listed  = CountPassed(run, t, options->num_output_times, options->output_times);
  PetscReal         next    = listed < options->num_output_times ? options->output_times[listed] : PETSC_MAX_REAL;

  if (options->output_interval) {
    PetscReal multiple = floor((t - run->start_time) / options->output_interval);

    while (run->start_time + multiple * options->output_interval <= t + RunRoundOff(run, t)) multiple++;
    next = PetscMin(next, run->start_time + multiple * options->output_interval);
  }
  return next;
}

PetscErrorCode RunNoteStepEnd(Run *run)
{
  RunEstimate *estimate = &run->estimate;

  PetscFunctionBegin;
  if (run->parent || run->fixed || !(run->options.space_error || run->options.accuracy)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDArrayGrow((size_t)estimate->num_steps, sizeof(PetscReal), &estimate->step_ends));
  estimate->step_ends[estimate->num_steps++] = run->now.time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the next stop of a trial is the end of one of its parent's steps */
PetscBool RunIsFollowing(const Run *run)
{
  return (PetscBool)(run->follows_parent && run->parent->estimate.num_steps && run->now.time >= run->parent->estimate.step_ends[0]);
}

static PetscReal NextOfParent(const Run *run, PetscReal t)
{
  const RunEstimate *own    = &run->parent->estimate;
  const PetscInt     passed = CountPassed(run, t, own->num_steps, own->step_ends);

  return passed < own->num_steps ? own->step_ends[passed] : PETSC_MAX_REAL;
}

RunStop RunNextStop(const Run *run, PetscReal t)
{
  const RunSearch *search     = &run->events.search;
  const PetscInt   passed     = RunBreakpointsPassed(run, t);
  const PetscReal  breakpoint = passed < run->model->num_breakpoints ? run->model->breakpoints[passed] : PETSC_MAX_REAL;
  const PetscReal  frame      = run->follows_parent ? PetscMin(NextFrame(run, t), NextOfParent(run, t)) : NextFrame(run, t);
  const PetscReal  first = PetscMin(PetscMin(frame, breakpoint), run->end_time), limit = first + RunRoundOff(run, first);

  if (search->step > 0 && search->target > t && search->target + RunRoundOff(run, first) < first) return (RunStop){search->target, PETSC_FALSE};
  if (run->end_time <= limit) return (RunStop){run->end_time, PETSC_TRUE};
  return (RunStop){breakpoint <= limit ? breakpoint : frame, (PetscBool)(frame <= limit)};
}

PetscErrorCode RunScheduleCheck(const Run *run)
{
  const RunOptions *options = &run->options;
  const PetscReal   start = run->start_time, end = run->end_time, interval = options->output_interval;

  PetscFunctionBegin;
  PetscCheck(isfinite(start) && isfinite(end) && end < PETSC_MAX_REAL, run->comm, PETSC_ERR_USER_INPUT, "The start %g and the end %g must be finite",
             start, end);
  PetscCheck(end >= start, run->comm, PETSC_ERR_USER_INPUT, "The end time %.15g lies before the start, %.15g", end, start);
  PetscCheck(!interval || ((end - start) / interval <= MAX_FRAMES && interval > 4 * RunRoundOff(run, end)), run->comm, PETSC_ERR_USER_INPUT,
             "-output_interval %g is too short for a run from %.15g to %.15g", interval, start, end);
  if (!options->num_output_times) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(options->output_times[0] >= start, run->comm, PETSC_ERR_USER_INPUT, "-output_times: %.15g lies before the start, %.15g",
             options->output_times[0], start);
  if (CountPassed(run, end, options->num_output_times, options->output_times) < options->num_output_times)
    RunWarn(run, "some of -output_times lie after the end, %.15g", end);
  PetscFunctionReturn(PETSC_SUCCESS);
}
