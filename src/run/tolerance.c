/*
  The absolute tolerance of each species. Unless the user gives one, it follows the species' size, which is its largest value on the grid:

    atol = max(share of its present size, DEEP * remembered size).

  It is also at least the species' noise, which is the error that no shorter step would remove. The remembered size is the largest so far. While
  the species falls it fades, but no faster than 1/t^2. So a decay like a power of t is followed through any number of decades, and an exponential
  one through about a dozen.
*/
#include "run/run.h"

#define DEEP 1e-12
/* Unless it is given, the share on a grid is a tenth of -ts_rtol, within DEEP and this. With no grid, -ts_rtol itself covers the present size. */
#define LARGEST_SHARE 1e-7
/* A species that has stopped falling this far above its tolerance is remembered as no more than so many times its size */
#define SETTLED 1e4
/* One that may grow again by itself is followed down to these parts of its largest size, unless its steps shrink to that part of the time */
#define REGROWTH_DEPTH         1e-250
#define REGROWTH_DEPTH_ON_GRID 1e-30
#define FINITE_TIME_STEP       1e-9
/* A tolerance is at least the noise that so many round-offs make. That is measured after a rejection, and once in so many steps. */
#define NOISE_MARGIN   1e3
#define NOISE_INTERVAL 16
/* A species that sets out from zero has this part of its stages as its tolerance, if they last no more than so many times the fastest decay */
#define NEWBORN_SHARE      1e-9
#define FAITHFUL_STIFFNESS 10
/* In this part of the run, the equations of an algebraic species hardly change */
#define BRIEF_STEP 1e-6
/* A species that grows so many times in one stage is as new as one that was zero */
#define NEWBORN_GROWTH 1e6
/* In absolute tolerances, which bound only the mean error: single points at the foot of a front were seen at 33 */
#define SLACK 100
/* A given tolerance above this part of a species' largest size draws a warning, and so does an automatic one above that part */
#define SUSPECT_TOLERANCE 0.1
#define NOISY_TOLERANCE   1e-3

PetscBool RunToleranceIsGiven(const Run *run, PetscInt s)
{
  return (PetscBool)(run->model->species[s].atol >= 0 || run->tolerance.given >= 0);
}

static PetscReal WantedTolerance(const Run *run, PetscInt s)
{
  const RunTolerance *tolerance = &run->tolerance;

  if (run->model->species[s].atol >= 0) return run->model->species[s].atol;
  if (tolerance->given >= 0) return tolerance->given;
  return PetscMax(PetscMax(tolerance->share * RDRangeSize(run->ranges[s]), DEEP * run->now.records[s].remembered_size),
                  PetscMax(tolerance->noise[s], NEWBORN_SHARE * tolerance->newborn_size[s]));
}

/* Hands run->tolerance.atol to the TS, as a vector unless one number serves */
static PetscErrorCode Apply(Run *run)
{
  const RunTolerance *tolerance = &run->tolerance;
  const PetscInt      species   = run->model->num_species;
  PetscReal          *entries;
  PetscInt            n;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < species; s++) run->model->species[s].tolerance = tolerance->atol[s];
  PetscCall(TSSetTolerances(run->ts, tolerance->Atol ? 0 : tolerance->atol[0], NULL, tolerance->rtol, NULL));
  if (!tolerance->Atol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(tolerance->Atol, &n));
  PetscCall(VecGetArrayWrite(tolerance->Atol, &entries));
  PetscCall(PetscArraycpy(entries, tolerance->atol, species));
  for (PetscInt filled = species; filled < n; filled *= 2) PetscCall(PetscArraycpy(entries + filled, entries, PetscMin(filled, n - filled)));
  PetscCall(VecRestoreArrayWrite(tolerance->Atol, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseTolerances(Run *run)
{
  RunTolerance *tolerance = &run->tolerance;
  PetscBool     changed   = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    RDSpecies      *species = &run->model->species[s];
    RDRecord       *record  = &run->now.records[s];
    const PetscReal size = RDRangeSize(run->ranges[s]), atol = WantedTolerance(run, s);

    if (atol != tolerance->atol[s]) changed = PETSC_TRUE;
    tolerance->atol[s]   = atol;
    record->largest_size = PetscMax(record->largest_size, size);
    species->scale       = size + atol / DEFAULT_RTOL;
    species->spread      = exp2(floor(log2(PetscMax(run->ranges[s].high - run->ranges[s].low, 0))));
    species->slack       = SLACK * PetscMax(atol, RunToleranceIsGiven(run, s) ? 0 : DEFAULT_RTOL * record->largest_size);
  }
  if (changed) PetscCall(Apply(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceSetUp(Run *run)
{
  RunTolerance  *tolerance = &run->tolerance;
  const PetscInt species   = run->model->num_species;
  PetscBool      given, uniform = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(TSGetTolerances(run->ts, &tolerance->given, NULL, &tolerance->rtol, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_atol", &given));
  PetscCheck(tolerance->rtol >= 0 && tolerance->given >= 0 && tolerance->rtol + tolerance->given > 0 && isfinite(tolerance->rtol + tolerance->given),
             run->comm, PETSC_ERR_USER_INPUT, "-ts_rtol %g and -ts_atol %g must be finite, not negative, and not both zero", tolerance->rtol,
             tolerance->given);
  PetscCheck(!given || !run->options.atol_share, run->comm, PETSC_ERR_USER_INPUT,
             "-ts_atol and -atol_share both set the absolute tolerance; give one");
  if (!given) tolerance->given = -1;
  if (run->model->dim) tolerance->share = tolerance->rtol > 0 ? PetscClipInterval(tolerance->rtol / 10, DEEP, LARGEST_SHARE) : LARGEST_SHARE;
  if (run->options.atol_share) tolerance->share = run->options.atol_share;
  PetscCall(PetscCalloc5(species, &tolerance->atol, species, &tolerance->sizes, species, &tolerance->newborn_size, species, &tolerance->noise,
                         species, &tolerance->grows));
  for (PetscInt s = 0; s < species; s++) {
    const RDSpecies *own = &run->model->species[s];

    PetscCheck(own->atol != 0 || tolerance->rtol > 0, run->comm, PETSC_ERR_USER_INPUT, "-ts_rtol and the 'atol' of '%s' are both zero", own->name);
    if (!given || own->atol >= 0) uniform = PETSC_FALSE;
    tolerance->atol[s] = -1;
  }
  if (uniform || species == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(run->now.state[0], &tolerance->Atol));
  PetscCall(TSSetTolerances(run->ts, 0, tolerance->Atol, tolerance->rtol, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(run->tolerance.atol, run->tolerance.sizes, run->tolerance.newborn_size, run->tolerance.noise, run->tolerance.grows));
  PetscCall(VecDestroy(&run->tolerance.Atol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The tail of a pulse need not be followed if the pulse itself comes before the next stop. That does not hold where a species can amplify the tail.
*/
static PetscErrorCode MeasureNoise(Run *run)
{
  RunTolerance *tolerance = &run->tolerance;
  RDNoiseQuery  query     = {
           .t = run->now.time, .ahead = run->stop.time, .margin = NOISE_MARGIN, .harmless = tolerance->rtol / 10, .sizes = tolerance->sizes};

  PetscFunctionBegin;
  tolerance->noise_is_due = PETSC_FALSE;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    if (tolerance->grows[s]) query.ahead = query.t;
    tolerance->sizes[s] = run->now.records[s].remembered_size;
  }
  PetscCall(TSGetTimeStep(run->ts, &query.h));
  query.elapsed = query.t - run->start_time + query.h;
  PetscCall(RDGridNoise(run->grid, &query, RunPresentState(run), tolerance->noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceBegin(Run *run, PetscBool afresh)
{
  RunTolerance  *tolerance = &run->tolerance;
  const RDRegion region    = RDGridRegion(run->grid, (RDRange){run->start_time, run->end_time}, run->ranges);

  PetscFunctionBegin;
  if (!run->started && tolerance->given < 0) PetscCall(RDModelFindSelfGrowth(run->model, &region, tolerance->grows));
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    tolerance->newborn_size[s] = 0;
    if (afresh) run->now.records[s] = (RDRecord){.remembered_size = RDRangeSize(run->ranges[s])};
    else run->now.records[s].remembered_size = PetscMax(run->now.records[s].remembered_size, RDRangeSize(run->ranges[s]));
  }
  tolerance->noise_is_due = PETSC_TRUE;
  PetscCall(ChooseTolerances(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceFollow(Run *run, PetscReal earlier_time, const RDRange earlier[])
{
  const PetscReal past  = (earlier_time - run->start_time) / (run->now.time - run->start_time);
  const PetscReal depth = run->model->dim ? REGROWTH_DEPTH_ON_GRID : REGROWTH_DEPTH;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const PetscReal size = RDRangeSize(run->ranges[s]), earlier_size = RDRangeSize(earlier[s]);
    PetscReal      *remembered = &run->now.records[s].remembered_size;

    if (size < earlier_size && past > 0) *remembered *= PetscMax(PetscSqr(past), size / earlier_size);
    if (size >= earlier_size && size > SETTLED * DEEP * *remembered) *remembered = PetscMin(*remembered, SETTLED * size);
    if (run->tolerance.grows[s] && size > run->tolerance.atol[s] && past < 1 - FINITE_TIME_STEP)
      *remembered = PetscMin(*remembered, PetscMax(size, depth * run->now.records[s].largest_size));
    *remembered = PetscMax(*remembered, size);
    if (size > run->tolerance.atol[s]) run->tolerance.newborn_size[s] = 0;
  }
  if (run->now.statistics.steps % NOISE_INTERVAL == 0) run->tolerance.noise_is_due = PETSC_TRUE;
  PetscCall(ChooseTolerances(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceBeforeStage(Run *run)
{
  RunTolerance *tolerance = &run->tolerance;
  PetscInt      rejections;

  PetscFunctionBegin;
  PetscCall(TSGetStepRejections(run->ts, &rejections));
  if (tolerance->given >= 0 || (rejections == tolerance->rejections && !tolerance->noise_is_due)) PetscFunctionReturn(PETSC_SUCCESS);
  tolerance->rejections = rejections;
  PetscCall(MeasureNoise(run));
  PetscCall(ChooseTolerances(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that is far longer than a transient can give any value. So can a diverging iteration, and a pole of the forcing at a stop. */
static PetscErrorCode IsFaithful(Run *run, PetscReal t, const RDRange ranges[], Vec Unsolved, PetscBool *faithful)
{
  PetscReal at_start, at_stage = 0, h;

  PetscFunctionBegin;
  PetscCall(RDGridFastestDecay(run->grid, t, RunPresentState(run), &at_start));
  if (Unsolved) PetscCall(RDGridFastestDecay(run->grid, t, Unsolved, &at_stage));
  PetscCall(TSGetTimeStep(run->ts, &h));
  *faithful = (PetscBool)(h * PetscMax(at_start, at_stage) <= FAITHFUL_STIFFNESS && t < run->stop.time - RunRoundOff(run, t));
  /* The rates say nothing of the iterates of algebraic species. One may set out from zero if the step leaves the rest nearly as it was. */
  for (PetscInt s = 0; s < run->model->num_species && Unsolved; s++) {
    const RDSpecies *species = &run->model->species[s];

    if (RDRangeSize(run->ranges[s]) <= species->tolerance && h <= BRIEF_STEP * (run->end_time - run->start_time)) continue;
    if (species->algebraic && RDRangeSize(ranges[s]) > 2 * species->scale) *faithful = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A species that sets out from zero, like a high power of t or at a threshold, has the same relative error in a step of any length. So its size is
  that of the largest faithful stage, also in rejected tries, until it exceeds its tolerance. The noise of such a try is kept too, since
  the far end of a chain of species is still zero in the stages. A stage that is `Unsolved` counts, since the tolerance may be why Newton's method failed.
*/
PetscErrorCode RunToleranceSeeStage(Run *run, PetscReal t, const RDRange ranges[], Vec Unsolved)
{
  RunTolerance *tolerance = &run->tolerance;
  PetscBool     faithful  = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species && tolerance->given < 0; s++) {
    const PetscReal size = RDRangeSize(run->ranges[s]), reached = PetscMax(RDRangeSize(ranges[s]), tolerance->noise[s] / NEWBORN_SHARE);

    if (size > PetscMax(tolerance->atol[s], reached / NEWBORN_GROWTH) || !isfinite(reached)) continue;
    if (reached <= tolerance->newborn_size[s] || NEWBORN_SHARE * reached <= DEEP * run->now.records[s].remembered_size) continue;
    if (!faithful) PetscCall(IsFaithful(run, t, ranges, Unsolved, &faithful));
    if (!faithful) break;
    tolerance->newborn_size[s] = reached;
  }
  if (faithful) PetscCall(ChooseTolerances(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WarnOfNoise(const Run *run)
{
  for (PetscInt s = 0; s < run->model->num_species && !run->fixed; s++) {
    const PetscReal size = run->now.records[s].largest_size;

    if (RunToleranceIsGiven(run, s) || size == 0 || run->tolerance.atol[s] < NOISY_TOLERANCE * size) continue;
    RunWarn(run,
            "'%s' never exceeds %.3g, which is too little beside the errors of the terms of its equation. Its values may be off by %.3g. If they "
            "matter, give it an 'atol'",
            run->model->species[s].name, size, run->tolerance.atol[s]);
    return;
  }
}

PetscErrorCode RunToleranceWarn(const Run *run)
{
  PetscInt  worst = -1, count = 0;
  PetscReal highest = SUSPECT_TOLERANCE;

  PetscFunctionBegin;
  WarnOfNoise(run);
  for (PetscInt s = 0; s < run->model->num_species && !run->fixed; s++) {
    const PetscReal size = run->now.records[s].largest_size, ratio = run->tolerance.atol[s] / size;

    if (!RunToleranceIsGiven(run, s) || size == 0 || ratio < SUSPECT_TOLERANCE) continue;
    count++;
    if (ratio >= highest) worst = s;
    highest = PetscMax(highest, ratio);
  }
  if (worst < 0) PetscFunctionReturn(PETSC_SUCCESS);
  RunWarn(run, "the absolute tolerance %g is too large for '%s', which never exceeds %.3g, so its values may be wrong%s. Leave out %s, or lower it",
          run->tolerance.atol[worst], run->model->species[worst].name, run->now.records[worst].largest_size,
          count > 1 ? ", as may those of other species" : "", run->model->species[worst].atol >= 0 ? "its 'atol'" : "-ts_atol");
  PetscFunctionReturn(PETSC_SUCCESS);
}
