/* Fires the events whose conditions have turned true at the present, and keeps their records. */
#include "grid/observe.h"
#include "run/crossing.h"
#include "run/run.h"

/* An event that fires again within so many round-offs of the time would go on without end, as a ball does that comes to rest */
#define SHORTEST_INTERVAL 1e3
#define LISTED_EVENTS     8

PetscErrorCode RunEventsSetUp(Run *run)
{
  const PetscInt count  = run->model->num_events;
  RunEvents     *events = &run->events;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  events->width = run->model->conditions->width;
  PetscCall(PetscCalloc4(count, &run->now.events, events->width, &events->numbers, RD_CONDITION_SAMPLES * events->width, &events->samples,
                         run->model->conditions->count, &events->lapses));
  PetscCall(VecDuplicate(run->now.state[0], &run->events.Inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunEventsDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(run->now.events, run->events.numbers, run->events.samples, run->events.lapses));
  PetscCall(VecDestroy(&run->events.Inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Holds(const Run *run, PetscInt e)
{
  return (PetscBool)(run->events.numbers[RD_CONDITION_NUMBERS * e + RD_CONDITION_HOLDS] > 0);
}

/* The model sees the start time itself, so that t > 0 turns true just after it */
PetscErrorCode RunEventsBegin(Run *run)
{
  PetscFunctionBegin;
  if (!run->model->num_events) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGridSetTimeWindow(run->grid, -INFINITY, INFINITY));
  PetscCall(RDGridEvaluateConditions(run->grid, run->now.time, run->now.state[0], run->events.numbers));
  for (PetscInt e = 0; e < run->model->num_events; e++) run->now.events[e].holds = Holds(run, e);
  PetscCall(RunSetTimeWindow(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -1 if there is none */
static PetscInt FindStop(const Run *run)
{
  for (PetscInt e = 0; e < run->model->num_events; e++)
    if (run->model->events[e].stops && run->now.events[e].count > 0) return e;
  return -1;
}

/* Lets the guards know of the new values. If they are not fit to go on from, the old state is put back. */
static PetscErrorCode SetSpecies(Run *run, PetscInt e)
{
  const RDEvent *event = &run->model->events[e];
  const Vec      U     = run->now.state[0];

  PetscFunctionBegin;
  PetscCall(VecCopy(U, run->events.Inside));
  PetscCall(RDGridApplyEvent(run->grid, run->now.time, e, U));
  PetscCall(RDGridSurvey(run->grid, run->now.time, U, run->watch.between));
  for (PetscInt k = 0; k < event->settings.count && run->state != RUN_FAILED; k++) {
    const RDSpecies *species = &run->model->species[event->species[k]];
    const RDRange    range   = run->watch.between[event->species[k]];

    if (range.high < INFINITY && !(species->nonnegative && range.low < -species->slack)) continue;
    (void)snprintf(run->diagnosis, sizeof(run->diagnosis), "The event '%.200s' would make '%s' %s", event->name, species->name,
                   range.high < INFINITY ? "negative, but it is declared nonnegative" : "a NaN or an infinity");
    run->advice = "Check its 'set'.";
    PetscCall(RunFail(run, "An event has failed"));
    PetscCall(VecCopy(run->events.Inside, U));
  }
  PetscCall(RunNoteJump(run));
  for (PetscInt k = 0; k < event->settings.count; k++)
    if (run->ranges[event->species[k]].low < 0) run->now.records[event->species[k]].is_signed = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fire(Run *run, PetscInt e)
{
  const RDEvent  *event  = &run->model->events[e];
  RDEventRecord  *record = &run->now.events[e];
  const PetscReal t = run->now.time, interval = record->count > 0 ? t - record->time : INFINITY;

  PetscFunctionBegin;
  if (interval <= SHORTEST_INTERVAL * RunRoundOff(run, t)) {
    (void)snprintf(run->diagnosis, sizeof(run->diagnosis), "The event '%.200s' has fired %.0f times, and now again after only %.3g", event->name,
                   record->count, interval);
    run->advice = "Add an event that stops the run before then, or give a switch two thresholds.";
    PetscFunctionReturn(RunFail(run, "The events accumulate"));
  }
  if (event->settings.count) PetscCall(SetSpecies(run, e));
  if (run->state == RUN_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  record->count++;
  record->time = t;
  if (run->output) PetscCall(RDOutputAddEvent(run->output, t, e));
  /* So that the next one is located on its own scale of time */
  if (!run->fixed) run->now.step_size = PetscMin(run->now.step_size, interval);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those that turn true together fire in the order of the file, and may then turn others true */
PetscErrorCode RunFireEvents(Run *run, PetscBool *fired)
{
  PetscFunctionBegin;
  for (PetscBool again = (PetscBool)(run->model->num_events > 0); again && run->state != RUN_FAILED;) {
    again = PETSC_FALSE;
    PetscCall(RDGridEvaluateConditions(run->grid, run->now.time, run->now.state[0], run->events.numbers));
    for (PetscInt e = 0; e < run->model->num_events && run->state != RUN_FAILED; e++) {
      if (Holds(run, e) && !run->now.events[e].holds) {
        PetscCall(Fire(run, e));
        again = *fired = PETSC_TRUE;
      }
      if (run->state != RUN_FAILED) run->now.events[e].holds = Holds(run, e);
    }
  }
  if (run->state != RUN_FAILED && FindStop(run) >= 0) run->state = RUN_FINISHED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunPrintEvents(const Run *run)
{
  const PetscInt count = run->model->num_events, stop = FindStop(run);

  for (PetscInt e = 0; e < PetscMin(count, LISTED_EVENTS); e++) {
    const RDEventRecord *record = &run->now.events[e];
    const char          *name   = run->model->events[e].name;

    if (record->count > 1) RunPrintLine(run, "event", "%.200s: %.0f times, last at t = %.10g", name, record->count, record->time);
    else if (record->count > 0) RunPrintLine(run, "event", "%.200s: at t = %.10g", name, record->time);
    else RunPrintLine(run, "event", "%.200s: never%s", name, record->holds ? ", since its condition has held from the start" : "");
  }
  if (count > LISTED_EVENTS) RunPrintLine(run, "event", "%" PetscInt_FMT " more, in the file's history/events", count - LISTED_EVENTS);
  if (stop >= 0) RunPrintLine(run, "stopped", "by the event '%.200s'", run->model->events[stop].name);
}
