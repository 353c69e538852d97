/*
  Stops a run that chatters on a relay, such as (u > 0), and would take for ever. Three things must hold throughout a trial of some seconds: the
  solution stays within its slack of the relay's jump, the stages flip the relay back and forth, and the end is out of reach at that pace.
*/
#include "run/run.h"

/* The pace is measured over so many steps */
#define WINDOW 100
/* The end is out of reach if it is more than so many steps away */
#define HOPELESS_STEPS 3e7
/* A relay chatters if it turns back at least so often in a window */
#define REVERSALS 10
#define TRIAL_SECONDS 5

struct RunRelay {
  PetscReal sum, direction; /* of its values at the last stage, and of their last change */
  PetscInt  reversals;      /* in this window */
  PetscBool has_left;       /* a step of this window has ended with no point near its jump */
};

PetscErrorCode RunCrawlSetUp(Run *run)
{
  const PetscInt count = RDModelCountRelays(run->model);
  PetscBool      limited;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_steps", &limited));
  if (!count || limited || run->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(count, &run->crawl.relays, 2 * count, &run->crawl.sums));
  run->crawl.window_start = run->now.time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCrawlDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(run->crawl.relays, run->crawl.sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCrawlSeeStage(Run *run, PetscReal t, Vec Y)
{
  RunCrawl *crawl = &run->crawl;

  PetscFunctionBegin;
  if (!crawl->is_slow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGridSumRelays(run->grid, t, Y, crawl->sums));
  for (PetscInt k = 0; k < RDModelCountRelays(run->model); k++) {
    struct RunRelay *relay  = &crawl->relays[k];
    const PetscReal  change = crawl->sums[2 * k] - relay->sum;

    if (change * relay->direction < 0) relay->reversals++;
    if (change != 0) relay->direction = change;
    relay->sum = crawl->sums[2 * k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relay that has chattered most in the window; -1 for none. The next window begins. */
static PetscInt EndWindow(Run *run)
{
  PetscInt worst = -1, most = REVERSALS - 1;

  for (PetscInt k = 0; k < RDModelCountRelays(run->model); k++) {
    struct RunRelay *relay = &run->crawl.relays[k];

    if (!relay->has_left && relay->reversals > most) {
      worst = k;
      most  = relay->reversals;
    }
    relay->reversals = 0;
    relay->has_left  = PETSC_FALSE;
  }
  return worst;
}

PetscErrorCode RunCrawlCheckStep(Run *run, const char *expression[])
{
  RunCrawl *crawl = &run->crawl;
  PetscInt  relay;
  double    seconds;

  PetscFunctionBegin;
  *expression = NULL;
  if (!crawl->relays) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < RDModelCountRelays(run->model) && crawl->is_slow; k++)
    if (crawl->sums[2 * k + 1] == 0) crawl->relays[k].has_left = PETSC_TRUE;
  if (++crawl->steps % WINDOW) PetscFunctionReturn(PETSC_SUCCESS);
  relay               = EndWindow(run);
  crawl->steps_to_go  = WINDOW * (run->end_time - run->now.time) / (run->now.time - crawl->window_start);
  crawl->is_slow      = (PetscBool)(crawl->steps_to_go > HOPELESS_STEPS);
  crawl->window_start = run->now.time;
  if (relay < 0 || !crawl->is_slow) {
    crawl->trial_start = RunNow();
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  seconds = RunNow() - crawl->trial_start;
  PetscCallMPI(MPI_Bcast(&seconds, 1, MPI_DOUBLE, 0, run->comm));
  if (seconds > TRIAL_SECONDS) *expression = RDModelRelayExpression(run->model, relay);
  PetscFunctionReturn(PETSC_SUCCESS);
}
