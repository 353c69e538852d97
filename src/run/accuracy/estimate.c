/* -space_error: repeats the run on two coarser grids, which together cost less than it did, and extrapolates from the differences. */
#include "convergence.h"
#include "trial.h"

/* Each grid has this part of the cells of the one before along each axis, in one, two and three dimensions */
static const PetscReal coarsening[3] = {0.6, 0.72, 0.78};

/* A trial that needs more than so many times the run's steps, and so many more, has lost its way on a grid that is too coarse */
#define STEP_FACTOR 3
#define STEP_MARGIN 100
/* Differences of up to so many tolerances may come from the steps */
#define STEP_NOISE 30
/* Runs that differ by this part of a species' range tell nothing of its error */
#define UNRELATED 0.5

/* The run's own grid with so many times the cells, but at least `change` more, or fewer if that is negative */
static RunChoice Rescale(const Run *run, PetscReal factor, PetscInt change)
{
  RunChoice choice = {.order = run->layout.order, .points = {1, 1, 1}, .rtol = run->tolerance.rtol};

  for (PetscInt axis = 0; axis < PetscMin(run->model->dim, 3); axis++) {
    const PetscInt walls = !run->layout.periodic[axis], cells = run->layout.points[axis] - walls, scaled = (PetscInt)rint(factor * cells);

    choice.points[axis] = walls + (change < 0 ? PetscMin(scaled, cells + change) : PetscMax(scaled, cells + change));
  }
  return choice;
}

/* Fills the sequence, from the finest grid on. A grid that is too small to be coarsened twice is refined instead. Gives the run's own place. */
static PetscErrorCode TakeSamples(Run *run, RunSample samples[3], PetscInt *own)
{
  const PetscReal factor = coarsening[run->model->dim - 1];

  PetscFunctionBegin;
  for (*own = 0; *own < 2; ++*own) {
    const RunChoice coarsest = Rescale(run, PetscPowRealInt(factor, 2 - *own), *own - 2);

    if (RDGridIsPossible(run->comm, run->model, coarsest.points, coarsest.order)) break;
  }
  PetscCall(RunTakeSample(run, &samples[*own]));
  for (PetscInt k = 2; k >= 0; k--) {
    const RunChoice choice = Rescale(run, PetscPowRealInt(factor, k - *own), *own - k);

    if (k != *own) PetscCall(RunTry(run, &choice, run->now.time, STEP_FACTOR * run->now.statistics.steps + STEP_MARGIN, &samples[k]));
    if (samples[k].state == RUN_STOPPED) break;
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

static RunSpaceError Judge(const Run *run, PetscInt s, const RunSequence *sequence, PetscInt own)
{
  const RunConvergence finest = RunJudgeSequence(sequence);
  const RDRange        range  = run->ranges[s];
  const PetscReal      noise = STEP_NOISE * (run->tolerance.atol[s] + run->tolerance.rtol * RDRangeSize(range)), difference = sequence->difference[0];
  RunSpaceError        result = {RUN_ESTIMATED, finest.error};

  for (PetscInt k = 0; k < own; k++) result.error += sequence->difference[k];
  if (sequence->jumps) result.verdict = RUN_ERRATIC;
  else if (finest.converges && finest.order >= PetscMin(2, sequence->order - 0.5) && difference <= UNRELATED * (range.high - range.low))
    return result;
  else if (difference <= noise) result.verdict = RUN_BELOW_STEPS;
  else if (!finest.converges) result.verdict = RUN_UNRESOLVED;
  if (difference > PetscMax(UNRELATED * (range.high - range.low), noise)) result.verdict = RUN_UNRESOLVED;
  if (result.verdict == RUN_UNRESOLVED) result.error = difference;
  return result;
}

PetscErrorCode RunEstimateSpaceError(Run *run)
{
  const PetscInt species    = run->model->num_species;
  const double   start      = RunNow();
  RunEstimate   *estimate   = &run->estimate;
  RunSample      samples[3] = {0};
  PetscReal     *differences[2];
  PetscInt       own = 0;

  PetscFunctionBegin;
  if (RDModelStartIsRandom(run->model)) estimate->obstacle = "a random() start is another on each grid";
  if (estimate->obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TakeSamples(run, samples, &own));
  estimate->obstacle = FindObstacle(samples, own);
  if (!estimate->obstacle) {
    PetscCall(PetscMalloc2(species, &differences[0], species, &differences[1]));
    for (PetscInt k = 0; k < 2; k++) PetscCall(RDCompareStates(samples[k].U, samples[k + 1].U, differences[k]));
    for (PetscInt s = 0; s < species; s++) {
      const RunSequence sequence = {
          {samples[0].spacing, samples[1].spacing, samples[2].spacing}, {differences[0][s], differences[1][s]}, run->layout.order, samples[0].jumps};

      estimate->errors[s] = Judge(run, s, &sequence, own);
    }
    PetscCall(PetscFree2(differences[0], differences[1]));
  }
  for (PetscInt k = 0; k < 3; k++) PetscCall(RunSampleReset(&samples[k]));
  estimate->seconds = RunNow() - start;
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
      [RUN_BELOW_STEPS] = {"at most about", "; a smaller one would be lost in the error of the steps"},
      [RUN_ERRATIC]     = {"up to about", "; the model jumps in space, so the error depends on where the points fall"},
      [RUN_UNRESOLVED]  = {"unknown, since it is not resolved: a coarser grid changes it by", ", and the grids do not converge"},
  };

  if (run->estimate.obstacle) RunPrintLine(run, "space", "the error is not estimated: %s", run->estimate.obstacle);
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const RunSpaceError *own = &run->estimate.errors[s];

    if (own->verdict == RUN_NOT_ESTIMATED) continue;
    RunPrintLine(run, "space", "%s: the largest error is %s %.1e%s", run->model->species[s].name, forms[own->verdict][0], own->error,
                 forms[own->verdict][1]);
  }
}
