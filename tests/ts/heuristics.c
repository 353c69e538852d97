/* Cases that go wrong without one of the rules in src/ts/tuning.h, which names them. */
#include "check.h"

/* The stiffness falls from 1e9 to nothing, so every Jacobian is soon far too stiff. The solution is (sin 3t, sin 5t). */
static void Fading(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = -1e9 * exp(-12 * t) * (y[0] - sin(3 * t)) + 3 * cos(3 * t);
  f[1] = 5 * cos(5 * t) + y[0] - sin(3 * t);
}

static PetscErrorCode FollowsAStiffnessThatFades(void)
{
  const Problem problem = {"fading", 2, 0, 4, {0, 0}, .f = Fading, .reference = {sin(12), sin(20)}};

  PetscFunctionBeginUser;
  for (PetscInt digits = 3; digits <= 9; digits += 2) {
    const PetscReal tolerance = PetscPowRealInt(0.1, digits);
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol %e -ts_atol %e", (double)tolerance, (double)tolerance));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), ERROR_IN_TOLERANCES * tolerance, "%d steps, error", (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0 is held at 1 until t = 1, and then grows at the rate 1. The corrections of y1 = 2 + sin 5t hide that those of y0 are stuck. */
static void ReleasedBesideAnother(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = t < 1 ? -1e8 * (y[0] - 1) : 1;
  f[1] = 5 * cos(5 * t) + PetscSqr(2 + sin(5 * t)) - y[1] * y[1];
}

static PetscErrorCode NoticesAnEntryThatAnOldJacobianHolds(void)
{
  const Problem     problem = {"released", 2, 0, 2, {1, 2}, .f = ReleasedBesideAnother, .reference = {2, 2 + sin(10)}};
  const char *const lags[]  = {"", "-snes_lag_jacobian 5 -snes_lag_jacobian_persists", "-snes_lag_jacobian -2"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 3 * PETSC_STATIC_ARRAY_LENGTH(lags); k++) {
    const PetscReal tolerance = 3 * PetscPowRealInt(0.01, 2 + (PetscInt)k % 3) / 10;
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol %e -ts_atol %e %s", (double)tolerance, (double)tolerance, lags[k / 3]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), ERROR_IN_TOLERANCES * tolerance, "%s: error", run.options);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The differences of its steep exponentials carry far more than round-off */
static PetscErrorCode SolvesNoisyFixedStages(void)
{
  Run run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &TRANSISTOR, POSE_NATURAL, "-ts_adapt_type none -ts_dt 2.5e-4 -pc_type redundant"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-6, "error, a regression bound");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y' = -p0 log(y / e) + e', with the solution e = exp(-8t). A whole correction from above overshoots to negative y. */
static void Logarithmic(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = -p[0] * log(y[0] / exp(-8 * t)) - 8 * exp(-8 * t);
}

static void LogarithmicJacobian(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = -p[0] / y[0];
}

static PetscErrorCode HalvesAFixedCorrectionThatLeavesTheDomain(void)
{
  const Problem problem = {"logarithmic", 1, 0, 0.5, {1}, .p = {100}, .f = Logarithmic, .jacobian = LogarithmicJacobian, .reference = {exp(-4)}};
  Run           run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.25"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_TRUE), 1e-2, "relative error, a regression bound");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y1' = -sqrt(y1) + sqrt(1e-4) beside a large constant y0. The differences of a long first step take y1 below zero. */
static void SmallRoot(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = 0;
  f[1] = 100 * (1e-2 - sqrt(y[1]));
}

static PetscErrorCode RetriesAStartForAShorterStep(void)
{
  const Problem problem = {"small root", 2, 0, 1, {1e3, 1e-2}, .f = SmallRoot, .reference = {1e3, 1e-4}};
  Run           run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_dt 0.2 -ts_rtol 1e-8 -ts_atol 1e-8"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7, "error");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A short step between two long ones leaves points that lie close together, with derivatives that only the short step needed */
static PetscErrorCode GoesOnAfterAShortStep(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 8; k++) {
    const PetscReal short_step = PetscPowRealInt(0.1, 4 + 3 * (k % 4));
    Run             run;

    PetscCall(RunCreate(&run, k < 4 ? &FORCED : &TURNING_DAE, POSE_NATURAL, "-ts_rtol 1e-6 -ts_atol 1e-6 -pc_type redundant"));
    for (PetscInt step = 0; step < 20; step++) {
      PetscCall(TSSetTimeStep(run.ts, step % 2 ? short_step : 0.05));
      PetscCall(TSStep(run.ts));
    }
    PetscCall(TSSetTimeStep(run.ts, 0.05));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-6 * ERROR_IN_TOLERANCES, "%s, short steps of %g, error", run.problem.name, (double)short_step);
    ExpectAtMost(run.rejections, 1, "rejections, with %d iterations", (int)run.iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here the stage matrix has real eigenvalues, far from the complex pair that stands in for them */
static PetscErrorCode ConvergesForAnyC(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    PetscReal R[2];
    Problem   problem = DAHLQUIST;
    Run       run;

    problem.p[0] = -10;
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_adapt_type none -ts_dt 1 -itsfo_C %s -snes_max_it 1000", k ? "5" : "2e-4"));
    PetscCall(TSComputeLinearStability(run.ts, -10, 0, &R[0], &R[1]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(run.reason > 0 ? fabs(run.y[0] - R[0]) : NAN, 1e-11, "distance from R(z) after %d iterations", (int)run.iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(FollowsAStiffnessThatFades),
                        TEST(NoticesAnEntryThatAnOldJacobianHolds),
                        TEST(SolvesNoisyFixedStages),
                        TEST(HalvesAFixedCorrectionThatLeavesTheDomain),
                        TEST(RetriesAStartForAShorterStep),
                        TEST(GoesOnAfterAShortStep),
                        TEST(ConvergesForAnyC)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
