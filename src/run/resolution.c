/* Looks now and then whether the grid resolves the species, and says so in the summary if it plainly does not. */
#include "run/run.h"

/* The state is looked at after each such part of the run, but not more often than once in so many steps. A rough start may have smoothed by then. */
#define LOOKS          8
#define STEPS_PER_LOOK 16
/* A feature counts if its fourth difference exceeds this part of the species' range, so many of its tolerances, and that part of its largest size */
#define SIGNIFICANT       0.01
#define SIGNIFICANT_STEPS 3
#define FADED             1e-6
/* It is not resolved if the differences miss this part of its diffusion, or if its angle exceeds that, which is 4 points to a wavelength */
#define LARGEST_ERROR 0.05
#define LARGEST_ANGLE 1.5
/* Beyond this one, a front can stick to the grid, and look the same on every grid */
#define ALIASED_ANGLE 1.8
/* A jump or a kink in the start counts from this part of the species' range */
#define SMALL_JUMP 1e-6

static PetscReal Badness(const RDSharpness *feature)
{
  return feature->species < 0 ? 0 : PetscMax(feature->error / LARGEST_ERROR, feature->angle / LARGEST_ANGLE);
}

/* A species that reads no neighbors is as right at each point as those that feed it */
static PetscReal Significant(const Run *run, PetscInt s)
{
  const RDRange   range = run->ranges[s];
  const PetscReal noise = run->fixed ? 0 : SIGNIFICANT_STEPS * (run->tolerance.atol[s] + run->tolerance.rtol * RDRangeSize(range));

  if (!RDSpeciesIsCoupled(&run->model->species[s])) return INFINITY;
  return PetscMax(SIGNIFICANT * (range.high - range.low), noise + FADED * run->now.records[s].largest_size);
}

PetscErrorCode RunLookAtResolution(Run *run)
{
  RunResolution  *resolution = &run->resolution;
  const PetscReal part       = floor(LOOKS * (run->now.time - run->start_time) / (run->end_time - run->start_time));
  const PetscBool is_due     = (PetscBool)(part > resolution->part && run->now.statistics.steps >= resolution->steps + STEPS_PER_LOOK);
  PetscReal      *significant;
  RDSharpness     sharpest;
  Vec             U;

  PetscFunctionBegin;
  if (!run->model->dim || (run->state == RUN_RUNNING && (run->parent || !is_due))) PetscFunctionReturn(PETSC_SUCCESS);
  resolution->part  = part;
  resolution->steps = run->now.statistics.steps;
  PetscCall(PetscMalloc1(run->model->num_species, &significant));
  for (PetscInt s = 0; s < run->model->num_species; s++) significant[s] = Significant(run, s);
  PetscCall(RunCopyState(run, &U));
  PetscCall(RDGridFindSharpest(run->grid, run->now.time, U, PETSC_TRUE, significant, &sharpest));
  PetscCall(VecDestroy(&U));
  PetscCall(PetscFree(significant));
  resolution->is_resolved = (PetscBool)(Badness(&sharpest) <= 1);
  resolution->is_aliased  = (PetscBool)(sharpest.angle > ALIASED_ANGLE);
  if (Badness(&sharpest) <= PetscMax(resolution->badness, 1)) PetscFunctionReturn(PETSC_SUCCESS);
  resolution->badness = Badness(&sharpest);
  resolution->worst   = sharpest;
  resolution->time    = run->now.time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFindSpike(const Run *run, RDSpike *spike)
{
  const RDRegion region = RDGridRegion(run->grid, (RDRange){run->start_time, run->end_time}, run->ranges);

  PetscFunctionBegin;
  PetscCall(RDModelFindSpike(run->model, &region, spike));
  if (!spike->expression[0]) PetscCall(RDGridFindWallLayer(run->grid, spike));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start that differs from the Dirichlet data is left out, since the grids all place that jump alike */
PetscErrorCode RunFindRoughness(Run *run, RDRoughness *roughness)
{
  PetscReal  *significant;
  RDRange    *ranges;
  RDSharpness sharpest;
  Vec         U;

  PetscFunctionBegin;
  *roughness = RDModelRoughness(run->model);
  if (*roughness == RD_JUMPS || !run->model->dim) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(run->model->num_species, &significant, run->model->num_species, &ranges));
  PetscCall(VecDuplicate(run->now.state[0], &U));
  PetscCall(RDGridInitialState(run->grid, run->start_time, U));
  PetscCall(RDGridSurvey(run->grid, run->start_time, U, ranges));
  for (PetscInt s = 0; s < run->model->num_species; s++)
    significant[s] = run->model->species[s].algebraic
                         ? INFINITY
                         : SMALL_JUMP * (ranges[s].high - ranges[s].low) + 1e3 * PETSC_MACHINE_EPSILON * RDRangeSize(ranges[s]);
  PetscCall(RDGridFindSharpest(run->grid, run->start_time, U, PETSC_FALSE, significant, &sharpest));
  /* A smooth start that is barely resolved looks like a kink too. A faint kink hides under the curvature; on a line it is cheap to assume one. */
  if (RDModelStartMayBeRough(run->model) && run->model->dim == 1) sharpest.like = PetscMax(sharpest.like, RD_KINKS);
  if (sharpest.like == RD_JUMPS || RDModelStartMayBeRough(run->model)) *roughness = PetscMax(*roughness, sharpest.like);
  PetscCall(VecDestroy(&U));
  PetscCall(PetscFree2(significant, ranges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Remedy(const Run *run)
{
  const RDSpecies *species = &run->model->species[run->resolution.worst.species];
  const PetscBool  is_rough =
      (PetscBool)(run->state == RUN_FAILED || run->resolution.worst.like == RD_JUMPS || RDModelRoughness(run->model) == RD_JUMPS);

  if (species->is_advected && !species->diffuses) return "a finer grid, unless this is a shock or a jump, which is a few points wide on any grid";
  if (run->layout.order > 2 && is_rough) return "a finer grid, or -space_order 2, which does not undershoot at sharp features";
  return run->layout.order < 8 && !is_rough ? "a finer grid, or -space_order 8" : "a finer grid";
}

void RunPrintResolution(const Run *run)
{
  const RDSharpness *worst = &run->resolution.worst;

  if (run->resolution.badness == 0) return;
  RunPrintLine(run, "resolution", "'%s' is not resolved%s at t = %.6g: it has %.2g points to a wavelength along %c, too few for order %" PetscInt_FMT,
               run->model->species[worst->species].name, RDDescribePlace(run->model, worst->x).text, run->resolution.time,
               2 * PETSC_PI / worst->angle, (char)('x' + worst->axis), run->layout.order);
  if (!run->options.accuracy)
    RunPrintLine(run, "", "Try %s.%s", Remedy(run), run->options.space_error || run->state == RUN_FAILED ? "" : " -space_error estimates the error.");
}
