/*
  Rescues a run that chatters on a relay, such as (u > 0). It chatters if the steps are tiny, the solution stays within a few tolerances of the
  relay's jump, and the stages flip the relay back and forth. The jump then becomes a ramp of that width.

  A run that is stuck all the same, on a relay, at a pole or before a NaN, stops. One that is stuck for another reason may yet finish, and only draws a warning.
*/
#include "run/run.h"

/* The pace is measured over a window of so many steps */
#define WINDOW 100
/* Relays are watched while the end is more than so many steps away */
#define SLOW_STEPS 1e5
/* A relay chatters if it turns back at least so often in a window, or if so many tries fail, of which the flips go unseen */
#define REVERSALS  6
#define REJECTIONS 80
/* How near its jump the solution stays, in tolerances. Newton's method cannot follow a much narrower ramp. */
#define RAMP_WIDTH 10
/* No ramp is narrower than this part of the species' largest size, so that the steps see where on it the solution is, and when it leaves */
#define NARROWEST_RAMP 1e-8
/* After so many slow windows those tolerances are taken at the largest size of each species, which widens the ramp of one that is now near zero */
#define PATIENCE 4
/* A run is stuck if the end stays more than so many steps away for so many seconds, and its pace does not grow by this factor */
#define TRIAL_SECONDS 5
#define STUCK_STEPS   1e7
#define GAIN_IN_PACE  10
/* It stops only if the end is more than so many steps away */
#define HOPELESS_STEPS 1e9

struct RunRelay {
  PetscReal sum, direction; /* of its values at the last stage, and of their last change */
  PetscInt  reversals;      /* in this window */
  PetscReal width;          /* of its ramp; zero while it is a jump */
  PetscReal wanted_width;   /* by the steps of this window; NaN if one has ended with no point near the jump */
};

PetscErrorCode RunCrawlSetUp(Run *run)
{
  const PetscInt count = RDModelCountRelays(run->model);

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count, &run->crawl.relays, RD_RELAY_SUMS * count, &run->crawl.sums, run->model->num_species, &run->crawl.slacks));
  run->crawl.window_start = run->now.time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCrawlDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(run->crawl.relays, run->crawl.sums, run->crawl.slacks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums are taken with the ramp's width for each species' slack */
static PetscErrorCode SumRelays(Run *run, PetscReal t, Vec Y)
{
  RDSpecies *species = run->model->species;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const PetscReal size = run->crawl.slow_windows > PATIENCE ? run->now.records[s].largest_size : RDRangeSize(run->ranges[s]);

    run->crawl.slacks[s] = species[s].slack;
    species[s].slack     = RAMP_WIDTH * (run->tolerance.atol[s] + run->tolerance.rtol * size) + NARROWEST_RAMP * run->now.records[s].largest_size;
  }
  PetscCall(RDGridSumRelays(run->grid, t, Y, run->crawl.sums));
  for (PetscInt s = 0; s < run->model->num_species; s++) species[s].slack = run->crawl.slacks[s];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCrawlSeeStage(Run *run, PetscReal t, Vec Y)
{
  PetscFunctionBegin;
  if (!run->crawl.slow_windows || !RDModelCountRelays(run->model)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SumRelays(run, t, Y));
  for (PetscInt k = 0; k < RDModelCountRelays(run->model); k++) {
    struct RunRelay *relay = &run->crawl.relays[k];
    const PetscReal  sum = run->crawl.sums[RD_RELAY_SUMS * k + RD_RELAY_VALUE], change = sum - relay->sum;

    if (isnan(sum)) continue;
    if (change * relay->direction < 0) relay->reversals++;
    if (change != 0) relay->direction = change;
    relay->sum = sum;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Soften(Run *run, PetscInt k)
{
  struct RunRelay *relay = &run->crawl.relays[k];

  PetscFunctionBegin;
  if (relay->width == 0)
    RunWarn(run,
            "%s switches back and forth from t = %.6g on. Its jump now becomes a ramp of width %.2g, which may add an error of that size. "
            "To choose the width yourself, write (u > 0) in a smooth form, such as u/(u + K)",
            RDModelRelayExpression(run->model, k), run->crawl.window_start, relay->wanted_width);
  relay->width = relay->wanted_width;
  RDModelSoftenRelay(run->model, k, relay->width);
  run->smooth = PETSC_FALSE;
  /* Steps as short as those of the chatter may not even reach the ramp */
  PetscCall(TSSetTimeStep(run->ts, (run->stop.time - run->now.time) / SLOW_STEPS + RunRoundOff(run, run->now.time)));
  /* On the ramp the ends of a step can be right although the solution leaves it in between */
  PetscCall(TSITSFOSetControlInterpolant(run->ts, PETSC_TRUE));
  PetscCall(TSRestartStep(run->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Softens the relays that have chattered in the window, and gives one for which that is no help, or -1 */
static PetscErrorCode EndWindow(Run *run, PetscInt *stubborn)
{
  const PetscBool is_hampered = (PetscBool)(run->now.statistics.rejections - run->crawl.rejections >= REJECTIONS);

  PetscFunctionBegin;
  *stubborn             = -1;
  run->crawl.rejections = run->now.statistics.rejections;
  for (PetscInt k = 0; k < RDModelCountRelays(run->model); k++) {
    struct RunRelay *relay = &run->crawl.relays[k];
    const PetscBool  chatters =
        (PetscBool)((relay->reversals >= REVERSALS || is_hampered) && relay->wanted_width > 0 && isfinite(relay->wanted_width));

    if (chatters && relay->wanted_width > 2 * relay->width) PetscCall(Soften(run, k));
    else if (chatters) *stubborn = k;
    relay->reversals    = 0;
    relay->wanted_width = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the end has been out of reach for the length of a trial, with no gain in pace */
static PetscErrorCode IsStuck(Run *run, PetscBool *stuck)
{
  RunCrawl *crawl = &run->crawl;
  double    seconds;

  PetscFunctionBegin;
  if (crawl->steps_to_go <= STUCK_STEPS || crawl->trial_steps_to_go <= STUCK_STEPS || crawl->steps_to_go < crawl->trial_steps_to_go / GAIN_IN_PACE) {
    crawl->trial_start       = RunNow();
    crawl->trial_steps_to_go = crawl->steps_to_go;
  }
  seconds = RunNow() - crawl->trial_start;
  PetscCallMPI(MPI_Bcast(&seconds, 1, MPI_DOUBLE, 0, run->comm));
  *stuck = (PetscBool)(crawl->steps_to_go > STUCK_STEPS && seconds > TRIAL_SECONDS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCrawlCheckStep(Run *run, PetscBool *stop)
{
  RunCrawl *crawl = &run->crawl;
  PetscInt  stubborn;
  PetscBool stuck, hopeless;

  PetscFunctionBegin;
  *stop = PETSC_FALSE;
  if (run->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  if (run->refusal == RUN_REFUSED_POLE) crawl->steps_at_pole++;
  for (PetscInt k = 0; k < RDModelCountRelays(run->model) && crawl->slow_windows; k++) {
    const PetscReal *sums = crawl->sums + RD_RELAY_SUMS * k, width = sums[RD_RELAY_SLACK] / sums[RD_RELAY_NEAR];

    if (isnan(width) || width > crawl->relays[k].wanted_width) crawl->relays[k].wanted_width = width;
  }
  if (++crawl->steps % WINDOW) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EndWindow(run, &stubborn));
  crawl->steps_to_go  = WINDOW * (run->end_time - run->now.time) / (run->now.time - crawl->window_start);
  crawl->window_start = run->now.time;
  crawl->slow_windows = crawl->steps_to_go > SLOW_STEPS ? crawl->slow_windows + 1 : 0;
  PetscCall(IsStuck(run, &stuck));
  hopeless = (PetscBool)(crawl->steps_to_go > HOPELESS_STEPS);
  if (stuck && (!crawl->has_warned || hopeless))
    PetscCall(RunExplainCrawl(run, stubborn >= 0 ? RDModelRelayExpression(run->model, stubborn) : NULL, (PetscBool)(crawl->steps_at_pole > 0), stop));
  if (!hopeless) *stop = PETSC_FALSE;
  if (stuck && !*stop && !crawl->has_warned) RunWarn(run, "at this pace the end is %.2g steps away. %s", crawl->steps_to_go, run->diagnosis);
  if (stuck) crawl->has_warned = PETSC_TRUE;
  crawl->steps_at_pole = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
