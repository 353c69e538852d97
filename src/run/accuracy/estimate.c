/*
  -space_error: repeats the run on two coarser grids, with the same steps, and extrapolates from the differences. A run on the coarsest at looser tolerances gives the
  error of the steps. Together they cost less than the run did.
*/
#include "convergence.h"
#include "trial.h"

/* Each grid has this part of the cells of the one before along each axis, in one, two and three dimensions */
static const PetscReal coarsening[3] = {0.55, 0.69, 0.76};
/* Grids closer together give the better estimate, and with so few points cost less than the program's start */
#define FEW_POINTS        1000
#define GENTLE_COARSENING 0.76

/* The loose run should take no more than this part of the run's steps, and so many more */
#define FAITHFUL_STEPS 0.65
#define FEW_STEPS      4

/* A trial that needs more than so many times the run's steps, and so many more, has lost its way on a grid that is too coarse */
#define STEP_FACTOR 3
#define STEP_MARGIN 100
/* Differences of up to so many tolerances may come from the steps, however small their error is */
#define STEP_NOISE 3
/* An estimate of this part of a species' size tells nothing; nor does one of that part, if the grids converge far below the order */
#define UNRELATED 0.5
#define FAR_APART 0.1

/* The run's own grid with so many times the cells, but at least `change` more, or fewer if that is negative */
static RunChoice Rescale(const Run *run, PetscReal factor, PetscInt change)
{
  RunChoice choice = RunChoiceOf(run);

  choice.same_steps = PETSC_TRUE;
  for (PetscInt axis = 0; axis < PetscMin(run->model->dim, 3); axis++) {
    const PetscInt walls = !run->layout.periodic[axis], cells = run->layout.points[axis] - walls, scaled = (PetscInt)rint(factor * cells);

    choice.points[axis] = walls + (change < 0 ? PetscMin(scaled, cells + change) : PetscMax(scaled, cells + change));
  }
  return choice;
}

/* With the run's relative and absolute tolerances times a factor, and steps of its own */
static RunChoice ScaleTolerances(const Run *run, RunChoice choice, PetscReal factor)
{
  choice.same_steps = PETSC_FALSE;
  choice.rtol *= factor;
  if (run->tolerance.given >= 0) choice.atol = factor * run->tolerance.given;
  else choice.atol_share = factor * run->tolerance.share;
  return choice;
}

static PetscErrorCode Try(Run *run, const RunChoice *choice, RunSample *sample)
{
  return RunTry(run, choice, run->now.time, STEP_FACTOR * run->now.statistics.steps + STEP_MARGIN, sample);
}

/*
  Fills the sequence, from the finest grid on. A grid that is too small to be coarsened twice is refined instead.
  Gives the run's own place, and the choice of each grid.
*/
static PetscErrorCode TakeSamples(Run *run, RunSample samples[3], PetscInt *own, RunChoice choices[3])
{
  const PetscInt *points = run->layout.points;
  const PetscReal factor = points[0] * points[1] * points[2] <= FEW_POINTS ? GENTLE_COARSENING : coarsening[run->model->dim - 1];

  PetscFunctionBegin;
  for (*own = 0;; ++*own) {
    for (PetscInt k = 0; k < 3; k++) choices[k] = Rescale(run, PetscPowRealInt(factor, k - *own), *own - k);
    if (*own == 2 || RDGridIsPossible(run->comm, run->model, choices[2].points, choices[2].order)) break;
  }
  PetscCall(RunTakeSample(run, &samples[*own]));
  for (PetscInt k = 2; k >= 0; k--) {
    if (k != *own) PetscCall(Try(run, &choices[k], &samples[k]));
    if (samples[k].state == RUN_STOPPED) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Of each species, on the coarsest grid whose steps go by the tolerance as those of the run do: on a coarser one the ripples of the grid hold them
  back. The errors stay zero if the loose run fails.
*/
static PetscErrorCode MeasureTimeError(Run *run, const RunChoice choices[3], const RunSample samples[3], PetscInt own, PetscReal errors[])
{
  PetscBool is_faithful = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 2; k >= own && !is_faithful; k--) {
    const RunChoice choice = ScaleTolerances(run, choices[k], TOLERANCE_FACTOR);
    RunSample       loose;
    PetscReal       ratio;

    if (k > own && samples[own].is_resolved && !samples[k].is_resolved) continue;
    PetscCall(Try(run, &choice, &loose));
    ratio = (PetscReal)samples[k].steps / (PetscReal)loose.steps;
    is_faithful =
        (PetscBool)(loose.state != RUN_FINISHED || !samples[own].is_resolved || loose.steps <= FAITHFUL_STEPS * samples[own].steps + FEW_STEPS);
    if (loose.state == RUN_FINISHED) PetscCall(RunCompareSamples(&samples[k], &loose, run->model->num_species, errors));
    for (PetscInt s = 0; s < run->model->num_species && loose.state == RUN_FINISHED; s++) errors[s] /= RunDifferenceOverError(ratio);
    PetscCall(RunSampleReset(&loose));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why the samples allow no estimate, or NULL */
static const char *FindObstacle(const RunSample samples[3], PetscInt own)
{
  for (PetscInt k = 2; k >= 0; k--) {
    if (samples[k].state == RUN_STOPPED) return "its runs were interrupted";
    if (k != own && samples[k].state != RUN_FINISHED) return "the run fails or crawls on a neighboring grid, so it may not be resolved on this one";
  }
  return samples[own].misses_feature ? "a feature of the model is too thin for the grid" : NULL;
}

static RunSpaceError Judge(const Run *run, PetscInt s, const RunSequence *sequence, PetscInt own, PetscReal in_time)
{
  const RunConvergence finest = RunJudgeSequence(sequence, 1);
  const PetscReal      size = RDRangeSize(run->ranges[s]), difference = sequence->difference[0];
  const PetscReal      noise = STEP_NOISE * (run->tolerance.atol[s] + run->tolerance.rtol * size) + in_time;
  /* An order that is far too low shows that noise is what has been measured */
  const PetscBool is_noise = (PetscBool)(difference <= noise && finest.order < 0.75 * PetscMin(sequence->order, 4));
  const PetscReal apart    = (finest.order < PetscMin(sequence->order / 2.0, 3) && !sequence->rough_order ? FAR_APART : UNRELATED) * size;
  PetscReal       error    = finest.error;

  for (PetscInt k = 0; k < own; k++) error += sequence->difference[k];
  if (run->resolution.is_aliased || PetscMax(difference, error) > PetscMax(apart, noise) || !(finest.converges || is_noise || sequence->rough_order))
    return (RunSpaceError){RUN_UNRESOLVED, PetscMax(difference, sequence->difference[PetscMin(own, 1)]), in_time};
  return (RunSpaceError){sequence->rough_order ? RUN_ERRATIC : is_noise ? RUN_BELOW_STEPS : RUN_ESTIMATED, error, in_time};
}

PetscErrorCode RunEstimateSpaceError(Run *run)
{
  const PetscInt species    = run->model->num_species;
  const double   start      = RunNow();
  RunEstimate   *estimate   = &run->estimate;
  RunSample      samples[3] = {0};
  PetscReal     *differences[2], *in_time;
  RunChoice      choices[3];
  PetscInt       own = 0;

  PetscFunctionBegin;
  if (RDModelStartIsRandom(run->model)) estimate->obstacle = "a random() start is another on each grid";
  if (estimate->obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TakeSamples(run, samples, &own, choices));
  estimate->obstacle = FindObstacle(samples, own);
  if (!estimate->obstacle) {
    PetscCall(PetscCalloc3(species, &differences[0], species, &differences[1], species, &in_time));
    if (!run->fixed) PetscCall(MeasureTimeError(run, choices, samples, own, in_time));
    for (PetscInt k = 0; k < 2; k++) PetscCall(RunCompareSamples(&samples[k], &samples[k + 1], run->model->num_species, differences[k]));
    for (PetscInt s = 0; s < species; s++) {
      const RunSequence sequence = {{samples[0].spacing, samples[1].spacing, samples[2].spacing},
                                    {differences[0][s], differences[1][s]},
                                    run->layout.order,
                                    samples[0].rough_order,
                                    RunLeastRefinement(&samples[0], &samples[1], run->model->dim)};

      estimate->errors[s] = Judge(run, s, &sequence, own, in_time[s]);
    }
    PetscCall(PetscFree3(differences[0], differences[1], in_time));
  }
  for (PetscInt k = 0; k < 3; k++) PetscCall(RunSampleReset(&samples[k]));
  estimate->seconds = RunNow() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a tighter run, which costs more than the looser one of RunEstimateSpaceError() and tells more */
PetscErrorCode RunEstimateTimeError(Run *run)
{
  const double    start  = RunNow();
  const RunChoice choice = ScaleTolerances(run, RunChoiceOf(run), 1.0 / TOLERANCE_FACTOR);
  RunSample       own, tight;
  PetscReal      *differences;

  PetscFunctionBegin;
  PetscCall(RunTakeSample(run, &own));
  PetscCall(Try(run, &choice, &tight));
  PetscCall(PetscCalloc1(run->model->num_species, &differences));
  if (tight.state == RUN_FINISHED) PetscCall(RunCompareSamples(&own, &tight, run->model->num_species, differences));
  else run->estimate.obstacle = "a run at a tighter tolerance does not finish";
  for (PetscInt s = 0; s < run->model->num_species; s++)
    run->estimate.errors[s].in_time = differences[s] * (1 + 1 / RunDifferenceOverError((PetscReal)tight.steps / (PetscReal)own.steps));
  PetscCall(PetscFree(differences));
  PetscCall(RunSampleReset(&own));
  PetscCall(RunSampleReset(&tight));
  run->estimate.seconds = RunNow() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As the file keeps it: NaN if there is no estimate, and infinite for a species that is not resolved */
PetscReal RunStoredSpaceError(const Run *run, PetscInt s)
{
  const RunSpaceError *own = &run->estimate.errors[s];

  return own->verdict == RUN_NOT_ESTIMATED ? NAN : own->verdict == RUN_UNRESOLVED ? INFINITY : own->error;
}

void RunPrintSpaceErrors(const Run *run)
{
  static const char *const forms[][2] = {
      [RUN_ESTIMATED]   = {"about", ""},
      [RUN_BELOW_STEPS] = {"at most about", ""},
      [RUN_ERRATIC]     = {"up to about", " (the model has a jump or a kink, so it depends on where the points fall)"},
      [RUN_UNRESOLVED]  = {"unknown, since the solution is not resolved or is singular (grids differ by", ")"},
  };

  if (run->estimate.obstacle) RunPrintLine(run, "estimate", "none, since %s", run->estimate.obstacle);
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const RunSpaceError *own         = &run->estimate.errors[s];
    char                 in_time[64] = "";

    if (own->verdict == RUN_NOT_ESTIMATED) continue;
    if (own->in_time > 0) (void)snprintf(in_time, sizeof(in_time), "; in time about %.1e", own->in_time);
    RunPrintLine(run, "estimate", "%s: the error in space is %s %.1e%s%s", run->model->species[s].name, forms[own->verdict][0], own->error,
                 forms[own->verdict][1], in_time);
  }
}
