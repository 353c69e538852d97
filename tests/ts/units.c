/* Neither the unit of time nor a tolerance of zero changes the work or the error. */
#include "check.h"

/* The problem that Rescaled() poses, and the length of its unit of time */
static struct {
  const Problem *problem;
  PetscReal      unit;
} original;

/* An algebraic equation has no unit of time. Those of these problems are the rows of the mass that are zero. */
static PetscReal RowFactor(Input y, PetscInt row)
{
  PetscReal M[MAX_SIZE][MAX_SIZE] = {{0}}, sum = 0;

  if (!original.problem->mass) return 1 / original.unit;
  original.problem->mass(y, M);
  for (PetscInt j = 0; j < original.problem->n; j++) sum += fabs(M[row][j]);
  return sum > 0 ? 1 / original.unit : 1;
}

static void RescaledFunction(Input p, PetscReal t, Input y, PetscReal f[])
{
  original.problem->f(p, t / original.unit, y, f);
  for (PetscInt i = 0; i < original.problem->n; i++) f[i] *= RowFactor(y, i);
}

static void RescaledJacobian(Input p, PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  original.problem->jacobian(p, t / original.unit, y, J);
  for (PetscInt i = 0; i < original.problem->n; i++)
    for (PetscInt j = 0; j < original.problem->n; j++) J[i][j] *= RowFactor(y, i);
}

static Problem Rescaled(const Problem *problem, PetscReal unit)
{
  Problem rescaled = *problem;

  original.problem = problem;
  original.unit    = unit;
  rescaled.start *= unit;
  rescaled.end *= unit;
  rescaled.f        = RescaledFunction;
  rescaled.jacobian = problem->jacobian ? RescaledJacobian : NULL;
  return rescaled;
}

static PetscErrorCode CompareUnits(const Problem *problem, Pose pose, const char options[])
{
  const PetscReal units[] = {1, 1e-20, 1e20, 1e-30, 1e30};
  PetscReal       steps = 0, error = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(units); k++) {
    const Problem rescaled = Rescaled(problem, units[k]);
    PetscReal     found;
    Run           run;

    PetscCall(RunCreate(&run, &rescaled, pose, "-ts_rtol 1e-7 -ts_atol 1e-10 -ts_max_steps 20000 %s", options));
    PetscCall(RunFinish(&run));
    found = run.reason == TS_CONVERGED_TIME ? Error(problem, problem->end, run.y, PETSC_FALSE) : NAN;
    if (k == 0) {
      steps = (PetscReal)run.steps;
      error = found;
    } else {
      ExpectWithin((PetscReal)run.steps, 0.9 * steps, 1.1 * steps, "%s, pose %d, '%s', unit %g: steps", problem->name, (int)pose, options,
                   (double)units[k]);
      ExpectAtMost(found, 2 * error + 1e-7, "error");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesODEsInAnyUnitOfTime(void)
{
  const Problem *const problems[] = {&EXPONENTIAL, &FORCED, &PROTHERO_ROBINSON, &ROBERTSON, &HIRES, &VAN_DER_POL};
  const char *const    options[]  = {
          "", "-pc_type lu", "-pc_type redundant", "-pc_type bjacobi", "-pc_type asm", "-ts_adapt_type basic", "-ts_adapt_type dsp"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(problems); k++) {
    for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); o++) PetscCall(CompareUnits(problems[k], POSE_NATURAL, options[o]));
    PetscCall(CompareUnits(problems[k], POSE_IMPLICIT, ""));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesDAEsInAnyUnitOfTime(void)
{
  const Problem *const problems[] = {&ROBERTSON_DAE, &VARYING_MASS, &TRANSISTOR};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(problems); k++) PetscCall(CompareUnits(problems[k], POSE_NATURAL, "-pc_type lu"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeetsStopsInAnyUnitOfTime(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = -1; k <= 1; k++) {
    const PetscReal unit     = pow(1e20, (PetscReal)k);
    const Problem   rescaled = Rescaled(&EXPONENTIAL, unit);
    PetscReal       stops[]  = {0, 1e-4 * unit, 0.5 * unit, unit}, y[MAX_SIZE];
    PetscInt        count;
    Vec            *kept;
    Run             run;

    PetscCall(RunCreate(&run, &rescaled, POSE_NATURAL, "-ts_rtol 1e-8 -ts_atol 1e-8"));
    PetscCall(TSSetTimeSpan(run.ts, 4, stops));
    PetscCall(RunSolve(&run));
    PetscCall(TSGetStopSolutions(run.ts, &count, &kept));
    ExpectEqual(count, 4, "unit %g: solutions kept", (double)unit);
    for (PetscInt s = 0; s < count; s++) {
      PetscCall(Gather(kept[s], y));
      ExpectAtMost(Error(&EXPONENTIAL, stops[s] / unit, y, PETSC_FALSE), 1e-7, "error at stop %d", (int)s);
    }
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Programs give such an end time when an event or a number of steps ends the run */
static PetscErrorCode StartsTowardsADistantEnd(void)
{
  const Problem *const problems[] = {&FORCED, &ROBERTSON, &ROBERTSON_DAE, &VARYING_MASS, &TURNING_DAE, &TRANSISTOR};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(problems); k++) {
    PetscReal reached = 0;

    for (PetscInt e = 0; e <= 5; e++) {
      Problem problem = *problems[k];
      Run     run;

      problem.end *= pow(1e6, (PetscReal)e);
      PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-9 -ts_atol 1e-9 -ts_max_steps 12 -pc_type lu"));
      PetscCall(RunFinish(&run));
      if (e == 0) reached = run.t;
      ExpectWithin(run.reason > 0 ? run.t / reached : NAN, 0.01, 10, "%s to %g, %d rejections: progress, a regression bound", problem.name,
                   (double)problem.end, (int)run.rejections);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0 = p0 exp(-t) and y1 = 1 - exp(-t) */
static void Filling(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -y[0];
  f[1] = 1 - y[1];
}

static PetscErrorCode LeavesZeroWeightsOutOfTheFirstStep(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4; k++) {
    const PetscReal size    = (PetscReal)(k % 2);
    const Problem   problem = {"filling", 2, 0, 1, {size, 0}, .f = Filling, .reference = {size * exp(-1), 1 - exp(-1)}};
    Vec             Zero    = NULL;
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, " "));
    if (k / 2) PetscCall(VecDuplicate(run.Y, &Zero));
    PetscCall(TSSetTolerances(run.ts, 0, Zero, 1e-6, NULL));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-6 * ERROR_IN_TOLERANCES, "error");
    ExpectAtMost(run.steps + run.rejections, 12, "tries");
    PetscCall(VecDestroy(&Zero));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(SolvesODEsInAnyUnitOfTime), TEST(SolvesDAEsInAnyUnitOfTime), TEST(MeetsStopsInAnyUnitOfTime),
                        TEST(StartsTowardsADistantEnd), TEST(LeavesZeroWeightsOutOfTheFirstStep)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
