/*
  The absolute tolerance of each species. Unless the user gives one, it follows the species' size, which is its largest value on the grid:

    atol = max(share of its present size, DEEP * remembered size).

  The remembered size is the largest so far. While the species falls it fades, but no faster than 1/t^2. So a decay like a power of t is followed
  through any number of decades, and an exponential one through about a dozen.
*/
#include "run/run.h"

#define DEEP 1e-12
/* On a grid the share is a tenth of -ts_rtol, within DEEP and this. With no grid, -ts_rtol itself covers the present size. */
#define LARGEST_SHARE 1e-7
/* A species that has stopped falling this far above its tolerance is remembered as no more than so many times its size */
#define SETTLED 1e4
/* A tolerance is at least so many times the noise that round-off in the other species makes */
#define NOISE_MARGIN 1e3
/* A stage changes the tolerance of its own step if it shows a species that has grown by this factor, as one does from zero */
#define SUDDEN_GROWTH 1e3
/* In absolute tolerances, which bound only the mean error: single points at the foot of a front were seen at 33 */
#define SLACK 100
/* A tolerance above this part of a species' largest size draws a warning */
#define SUSPECT_TOLERANCE 0.1

PetscBool RunToleranceIsGiven(const Run *run, PetscInt s)
{
  return (PetscBool)(run->model->species[s].atol >= 0 || run->tolerance.given >= 0);
}

static PetscReal WantedTolerance(const Run *run, PetscInt s, PetscReal size)
{
  if (run->model->species[s].atol >= 0) return run->model->species[s].atol;
  if (run->tolerance.given >= 0) return run->tolerance.given;
  return PetscMax(run->tolerance.share * size, DEEP * PetscMax(run->now.records[s].remembered_size, size));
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

/* For a step from the present */
static PetscErrorCode ChooseTolerances(Run *run)
{
  RunTolerance *tolerance = &run->tolerance;
  PetscBool     changed   = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    RDSpecies      *species = &run->model->species[s];
    RDRecord       *record  = &run->now.records[s];
    const PetscReal size = RDRangeSize(run->ranges[s]), atol = WantedTolerance(run, s, size);

    if (atol != tolerance->atol[s]) changed = PETSC_TRUE;
    tolerance->atol[s]        = atol;
    tolerance->solved_size[s] = 0;
    record->largest_size      = PetscMax(record->largest_size, size);
    species->scale            = size + atol / DEFAULT_RTOL;
    species->slack            = SLACK * PetscMax(atol, RunToleranceIsGiven(run, s) ? 0 : DEFAULT_RTOL * record->largest_size);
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
  if (!given) tolerance->given = -1;
  if (run->model->dim) tolerance->share = tolerance->rtol > 0 ? PetscClipInterval(tolerance->rtol / 10, DEEP, LARGEST_SHARE) : LARGEST_SHARE;
  PetscCall(PetscCalloc3(species, &tolerance->atol, species, &tolerance->solved_size, species, &tolerance->noise));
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
  PetscCall(PetscFree3(run->tolerance.atol, run->tolerance.solved_size, run->tolerance.noise));
  PetscCall(VecDestroy(&run->tolerance.Atol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceBegin(Run *run, PetscBool afresh)
{
  PetscReal *const forecast = run->tolerance.noise;

  PetscFunctionBegin;
  if (afresh) PetscCall(RDGridForecastSizes(run->grid, (RDRange){run->now.time, run->end_time}, run->ranges, forecast));
  for (PetscInt s = 0; s < run->model->num_species && afresh; s++) {
    run->now.records[s].remembered_size = PetscMax(RDRangeSize(run->ranges[s]), forecast[s]);
    run->now.records[s].largest_size    = 0;
  }
  PetscCall(ChooseTolerances(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceFollow(Run *run, PetscReal earlier_time, const RDRange earlier[])
{
  const PetscReal fading = PetscSqr((earlier_time - run->start_time) / (run->now.time - run->start_time));

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const PetscReal size = RDRangeSize(run->ranges[s]), earlier_size = RDRangeSize(earlier[s]);
    PetscReal      *remembered = &run->now.records[s].remembered_size;

    if (size < earlier_size && earlier_time > run->start_time) *remembered *= PetscMax(fading, size / earlier_size);
    if (size >= earlier_size && size > SETTLED * DEEP * *remembered) *remembered = PetscMin(*remembered, SETTLED * size);
    *remembered = PetscMax(*remembered, size);
  }
  PetscCall(ChooseTolerances(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A species that is a small difference of large ones is noise below some size, which no step can follow. Rejections are the sign of that. */
static PetscErrorCode RememberNoise(Run *run)
{
  RunTolerance *tolerance = &run->tolerance;
  PetscReal     h;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(run->ts, &h));
  PetscCall(RDGridNoise(run->grid, run->now.time, RunPresentState(run), h, tolerance->noise));
  for (PetscInt s = 0; s < run->model->num_species; s++)
    run->now.records[s].remembered_size = PetscMax(run->now.records[s].remembered_size, NOISE_MARGIN * tolerance->noise[s] / DEEP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A species that grows like a high power of t has the same relative error in a step of any length. So its size is that of the largest stage that
  any try of this step has solved. Until one is solved, the last iterate must do.
*/
PetscErrorCode RunToleranceSeeStage(Run *run, const RDRange ranges[], PetscBool solved)
{
  RunTolerance *tolerance = &run->tolerance;
  PetscBool     changed   = PETSC_FALSE, was_rejected;
  PetscInt      rejections;

  PetscFunctionBegin;
  if (tolerance->given >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetStepRejections(run->ts, &rejections));
  was_rejected          = (PetscBool)(rejections != tolerance->rejections);
  tolerance->rejections = rejections;
  if (was_rejected) PetscCall(RememberNoise(run));
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const PetscReal size = RDRangeSize(ranges[s]), usual = WantedTolerance(run, s, RDRangeSize(run->ranges[s]));
    PetscReal       raised, atol;

    if (!isfinite(size)) continue;
    if (solved) tolerance->solved_size[s] = PetscMax(tolerance->solved_size[s], size);
    raised = WantedTolerance(run, s, tolerance->solved_size[s] > 0 ? tolerance->solved_size[s] : size);
    atol   = raised > SUDDEN_GROWTH * usual ? raised : usual;
    if (atol == tolerance->atol[s]) continue;
    changed                      = PETSC_TRUE;
    tolerance->atol[s]           = atol;
    run->model->species[s].scale = PetscMax(size, atol / DEFAULT_RTOL);
    run->model->species[s].slack = PetscMax(run->model->species[s].slack, SLACK * atol);
  }
  if (changed) PetscCall(Apply(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToleranceWarn(const Run *run)
{
  PetscInt  worst = -1, count = 0;
  PetscReal highest = SUSPECT_TOLERANCE;

  PetscFunctionBegin;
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
