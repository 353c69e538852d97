/* The tolerance that -accuracy gives the steps, from runs on one grid at several. */
#include "convergence.h"
#include "search.h"

/* The tolerances that are tried, and the lowest power of the tolerance that the error is taken for */
#define LOOSEST         1e-3
#define TIGHTEST        1e-13
#define TOLERANCE_POWER 0.8
/* Of the relative tolerance */
#define ATOL_SHARE 0.1
/* Two runs are compared only if the tighter takes so many times the steps, unless they agree to this part of the accuracy */
#define MORE_STEPS 1.3
#define AGREEMENT  0.01
/* The error in time is measured again if the steps of a finer grid differ in number by this part, and so many more */
#define STEP_CHANGE 0.2
#define STEP_MARGIN 3
/* The tolerance of a strict run, its most steps, and the factor that eases it if it does not finish */
#define STRICT_RTOL  1e-11
#define STRICT_STEPS 20000
#define EASING       1e3
/* A tighter run should show this part of a run's error, and with no more than so many times its steps */
#define SHOWN     0.1
#define STEP_LEAP 3
/* An 'atol' of the model is harmless up to this part of the tolerance times the species' size */
#define HARMLESS_ATOL 0.1

#define UNREPEATABLE "runs at the tightest tolerances still differ, as they do in chaos or near round-off"

/* To two digits, downward, so that it can be typed */
static PetscReal RoundTolerance(PetscReal rtol)
{
  const PetscReal unit = pow(10, floor(log10(rtol)) - 1);
  char            text[32];

  (void)snprintf(text, sizeof(text), "%.1e", unit * floor(rtol / unit * (1 + 1e-9)));
  return strtod(text, NULL);
}

/* The absolute tolerances go with the relative one, or the error that they cause would be the same in both runs, and pass unseen */
void SearchSetTolerance(const Search *search, PetscReal rtol, RunChoice *choice)
{
  choice->rtol = RoundTolerance(PetscClipInterval(rtol, TIGHTEST, LOOSEST));
  if (search->dim) choice->atol_share = RoundTolerance(ATOL_SHARE * choice->rtol);
}

static PetscErrorCode Differ(const Search *search, const RunSample *one, const RunSample *other, PetscReal *difference)
{
  PetscReal *differences;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(search->species, &differences));
  PetscCall(RunCompareSamples(one, other, search->species, differences));
  *difference = SearchLargest(search, differences);
  PetscCall(PetscFree(differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state of the sample is not RUN_FINISHED if there is no such run that is far tighter than the search's */
static PetscErrorCode TryStrict(Search *search, RunChoice *choice, RunSample *sample)
{
  PetscFunctionBegin;
  *sample = (RunSample){.state = RUN_FAILED};
  SearchSetTolerance(search, STRICT_RTOL, choice);
  while (sample->state != RUN_FINISHED && search->run->state != RUN_STOPPED && TOLERANCE_FACTOR * choice->rtol < search->choice.rtol) {
    PetscCall(RunSampleReset(sample));
    PetscCall(SearchTry(search, choice, STRICT_STEPS, sample));
    if (sample->state != RUN_FINISHED) SearchSetTolerance(search, EASING * choice->rtol, choice);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Long steps damp an oscillation that should grow from below the tolerance, and loose runs then agree on the wrong answer. So the first grid,
  on which that is cheap, gets a strict run. The tolerance is lowered until the next tighter run shows the error against the strict one.
*/
PetscErrorCode SearchFindFirstTolerance(Search *search)
{
  RunChoice strict_choice = search->choice, choice = search->choice;
  RunSample strict, tight;
  PetscReal error = 0, shown = 0;

  PetscFunctionBegin;
  PetscCall(TryStrict(search, &strict_choice, &strict));
  while (strict.state == RUN_FINISHED && choice.rtol > strict_choice.rtol) {
    PetscCall(Differ(search, &strict, &search->last, &error));
    if (error <= TIME_SHARE * search->accuracy) break;
    SearchSetTolerance(search, choice.rtol / TOLERANCE_FACTOR, &choice);
    PetscCall(SearchTry(search, &choice, PETSC_MAX_INT, &tight));
    if (tight.state == RUN_FINISHED) PetscCall(Differ(search, &tight, &search->last, &shown));
    if (tight.state != RUN_FINISHED || (shown >= SHOWN * error && tight.steps <= STEP_LEAP * search->last.steps)) {
      PetscCall(RunSampleReset(&tight));
      break;
    }
    PetscCall(RunSampleReset(&search->last));
    search->last   = tight;
    search->choice = choice;
  }
  PetscCall(RunSampleReset(&strict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error in time of a coarse grid holds for a finer one only if that has much the same solution */
void SearchReviewTolerance(Search *search)
{
  if (!search->dim || isnan(search->time_error)) return;
  if (search->count < 2 || SearchLargest(search, search->differences[0]) > ROUGHLY ||
      fabs(search->last.steps - search->steps_then) > STEP_CHANGE * search->steps_then + STEP_MARGIN)
    search->time_error = NAN;
}

/* The tight run takes the place of the last sample, and the difference of the two is roughly the error of the loose one */
static PetscErrorCode Replace(Search *search, const RunSample *tight, PetscReal *difference)
{
  PetscReal *differences;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(search->species, &differences));
  PetscCall(RunCompareSamples(tight, &search->last, search->species, differences));
  PetscCall(RunSampleReset(&search->last));
  search->last = *tight;
  *difference  = SearchLargest(search, differences);
  /* A difference between grids that the steps may have made says nothing of the order in space */
  for (PetscInt s = 0; s < search->species; s++)
    if (search->differences[0][s] < differences[s]) search->differences[0][s] = NAN;
  PetscCall(PetscFree(differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasLooseAtol(const Search *search)
{
  const RunSample *last = &search->last;

  for (PetscInt s = 0; s < search->species; s++)
    if (search->run->model->species[s].atol > HARMLESS_ATOL * search->choice.rtol * SearchSizeOf(last->sizes[s], last->largest_sizes[s]))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The tolerance that should do follows from the error at another, and is trusted if it lies near those that were tried */
PetscErrorCode SearchChooseTolerance(Search *search)
{
  const PetscReal aim    = (search->dim ? TIME_SHARE : TIME_SHARE + SPACE_SHARE / 2) * search->accuracy;
  RunChoice       tight  = search->choice;
  PetscReal       wanted = tight.rtol;

  PetscFunctionBegin;
  while (isnan(search->time_error)) {
    const PetscReal  loose = tight.rtol;
    const PetscInt64 steps = search->last.steps;
    RunSample        sample;
    PetscReal        error = 0;
    PetscBool        is_measured;

    if (loose < 2 * TIGHTEST) break;
    SearchSetTolerance(search, PetscClipInterval(wanted, loose / PetscSqr(TOLERANCE_FACTOR), loose / TOLERANCE_FACTOR), &tight);
    PetscCall(SearchTry(search, &tight, PETSC_MAX_INT, &sample));
    if (sample.state != RUN_FINISHED) {
      if (!search->dim || search->scale >= 2) search->obstacle = "a run at a tighter tolerance fails";
      PetscCall(RunSampleReset(&sample));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(Replace(search, &sample, &error));
    error /= 1 - pow(tight.rtol / loose, TOLERANCE_POWER);
    is_measured = (PetscBool)(sample.steps >= MORE_STEPS * steps || PetscMax(error, tight.rtol) <= AGREEMENT * search->accuracy);
    wanted      = loose * PetscMin(pow(aim / error, 1 / TOLERANCE_POWER), 1);
    SearchSetTolerance(search, wanted, &search->choice);
    search->steps_then = (steps * pow((PetscReal)sample.steps / steps, log(search->choice.rtol / loose) / log(tight.rtol / loose)));
    if ((is_measured && error < ROUGHLY && wanted >= tight.rtol / TOLERANCE_FACTOR) || tight.rtol < 2 * TIGHTEST)
      search->time_error = error < ROUGHLY ? error * pow(search->choice.rtol / loose, TOLERANCE_POWER) : error;
  }
  if (!(search->time_error <= aim + (ACCEPTED - TIME_SHARE - SPACE_SHARE) * search->accuracy)) search->obstacle = UNREPEATABLE;
  if (HasLooseAtol(search)) search->obstacle = "an 'atol' of the model is too large for it";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  At loose tolerances the error is irregular, and two runs can agree by chance. So the user's run, which is the last sample, is compared with
  one more on its own grid: a tighter one if that is cheap, and else a looser one. If it fails that check, the tolerance is lowered.
*/
PetscErrorCode SearchCheckTolerance(Search *search, PetscBool *passes)
{
  const RunSample *last    = &search->last;
  RunChoice        other   = search->choice;
  const PetscBool  tighter = (PetscBool)(RunIsCheap(search->run) && other.rtol >= TOLERANCE_FACTOR * TIGHTEST);
  const PetscReal  factor  = tighter ? 1.0 / TOLERANCE_FACTOR : TOLERANCE_FACTOR;
  PetscReal        error   = 0;
  RunSample        sample;

  PetscFunctionBegin;
  other.rtol       = RoundTolerance(factor * other.rtol);
  other.atol_share = search->dim ? RoundTolerance(ATOL_SHARE * other.rtol) : 0;
  PetscCall(SearchTry(search, &other, PETSC_MAX_INT, &sample));
  if (sample.state == RUN_FINISHED) {
    const PetscReal multiple = RunDifferenceOverError(tighter ? (PetscReal)sample.steps / last->steps : (PetscReal)last->steps / sample.steps);

    PetscCall(Differ(search, last, &sample, &error));
    error *= tighter + 1 / multiple;
  }
  PetscCall(RunSampleReset(&sample));
  search->time_error = PetscMax(search->time_error, error);
  /* The tighter run may keep half of the error, and a cheap run is worth repeating for that margin */
  *passes = (PetscBool)(SearchHasReached(search) && (!tighter || 2 * error <= search->accuracy));
  if (*passes) PetscFunctionReturn(PETSC_SUCCESS);
  if (search->choice.rtol < 2 * TIGHTEST) search->obstacle = UNREPEATABLE;
  else {
    const PetscReal aim = PetscMin(TIME_SHARE * search->accuracy, ACCEPTED * search->accuracy - search->space_error);

    SearchSetTolerance(search, search->choice.rtol * PetscClipInterval(pow(aim / error, 1 / TOLERANCE_POWER), 1e-3, 0.5), &search->choice);
    search->time_error = aim / 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
