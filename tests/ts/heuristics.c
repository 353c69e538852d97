/* Cases that go wrong without one of the rules in src/ts/tuning.h, which names them. */
#include <complex.h>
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

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_max_steps 2000 -ts_rtol %e -ts_atol %e", (double)tolerance, (double)tolerance));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), ERROR_IN_TOLERANCES * tolerance, "%d steps, error", (int)run.steps);
    ExpectAtMost(run.steps + run.rejections, 1000, "tries");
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

/* y0' = y1 - y0, where y1 = cos 2t by an equation whose scale drops to 1e-8 at t = 1. The solution does not notice. */
static void OpeningSwitch(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[1] - y[0];
  f[1] = (1e-8 + (t < 1)) * (cos(2 * t) - y[1]);
}

static PetscErrorCode NoticesAnOldJacobianInAnyUnits(void)
{
  const Problem problem = {
      "opening switch", 2, 0, 2, {1, 1}, .f = OpeningSwitch, .mass = FirstOnly, .reference = {(4 * exp(-2) + cos(4) + 2 * sin(4)) / 5, cos(4)}};

  PetscFunctionBeginUser;
  for (PetscInt digits = 4; digits <= 8; digits += 2) {
    const PetscReal tolerance = PetscPowRealInt(0.1, digits);
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol %e -ts_atol %e -pc_type lu", (double)tolerance, (double)tolerance));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), ERROR_IN_TOLERANCES * tolerance, "%d steps, error", (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A network in which s2 decays 1e6 times as fast as the rest. The reference is SciPy's Radau at a tolerance of 1e-12. */
static void Network(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input s, PetscReal f[])
{
  const PetscReal r[] = {0.044553971201324136 * s[1] * s[3], 13.522900467168173 * s[0] * s[2],  0.012195394746324381 * s[2],
                         4.5563171654885419 * s[1],          0.11933061967081703 * s[1] * s[1], 7056181.0611385573 * s[2]};

  f[0] = r[0] - r[1] + r[2];
  f[1] = r[1] - r[0] - r[3] - r[4];
  f[2] = r[4] - r[2] - r[5];
  f[3] = r[3] + r[5];
}

/* Jacobi passes the trial on one known solution by luck, so only Newton's rate shows that its solves are too rough */
static PetscErrorCode TightensSolvesThatProveTooRough(void)
{
  const Problem problem = {"network",
                           4,
                           0,
                           10,
                           {0.048190961914720276, 0.80037101566266244, 0.87876773443448286},
                           .f         = Network,
                           .reference = {0.05794926725, 0, 0, 1.669380445}};
  Run           run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-5 -ts_atol 1e-9 -pc_type jacobi"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "error");
  ExpectAtMost(run.steps + run.rejections, 150, "tries");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything turns into s0 within 1e-3, and the sum is conserved */
static void Funnel(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input s, PetscReal f[])
{
  f[0] = 22721.904784862 * s[2] - 1837753.4166626427 * s[0] * s[1];
  f[1] = -209478.02969401508 * s[1];
  f[2] = -f[0] - f[1];
}

static void FunnelJacobian(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input s, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = -1837753.4166626427 * s[1];
  J[0][1] = -1837753.4166626427 * s[0];
  J[0][2] = 22721.904784862;
  J[1][1] = -209478.02969401508;
  for (PetscInt j = 0; j < 3; j++) J[2][j] = -J[0][j] - J[1][j];
}

static PetscErrorCode BearsTheNoiseOfAStiffTransient(void)
{
  const Problem problem = {"funnel", 3, 0, 10, {0.1, 0.78, 0.68}, .f = Funnel, .jacobian = FunnelJacobian, .reference = {1.56}};
  Run           run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.25 -pc_type lu"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "error");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a loose tolerance a step can end where the steep algebraic equations are far from solved */
static PetscErrorCode RestartsADAEThatIsStuck(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 8; k++) {
    const PetscReal tolerance = pow(10, -3 + (PetscReal)k / 6);
    Run             run;

    PetscCall(RunCreate(&run, &TRANSISTOR, POSE_NATURAL, "-ts_rtol %e -ts_atol %e -itsfo_C damp -itsfo_control_interpolant 0", (double)tolerance,
                        (double)tolerance));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), ERROR_IN_TOLERANCES * tolerance, "error");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shift solver that takes J for zero, and whose solutions are only `gain` of that from t = 1 on */
static struct {
  PetscReal      gain, t;
  double complex shift;
} crude;

static PetscErrorCode CrudeSetUp(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec Udot, PetscReal re, PetscReal im,
                                 PETSC_UNUSED void *ctx)
{
  crude.t     = t;
  crude.shift = re + im * _Complex_I;
  return PETSC_SUCCESS;
}

static PetscErrorCode CrudeSolve(PETSC_UNUSED TS ts, const PetscReal mix[4], const Vec B[2], const Vec X[2], PETSC_UNUSED void *ctx)
{
  const double complex factor = (crude.t < 1 ? 1 : crude.gain) / crude.shift;
  const double complex first = factor * (mix[0] + mix[2] * _Complex_I), second = factor * (mix[1] + mix[3] * _Complex_I);

  PetscFunctionBeginUser;
  for (PetscInt part = 0; part < 2; part++) {
    PetscCall(VecZeroEntries(X[part]));
    PetscCall(VecAXPY(X[part], part ? cimag(first) : creal(first), B[0]));
    PetscCall(VecAXPY(X[part], part ? cimag(second) : creal(second), B[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Cosine(PETSC_UNUSED Input p, PetscReal t, PETSC_UNUSED Input y, PetscReal f[])
{
  f[0] = 10 * cos(10 * t);
}

/* The solver is exact at first, so the rate that is remembered from then is far too good */
static PetscErrorCode MeasuresTheRateAgain(void)
{
  const Problem problem = {"cosine", 1, 0, 6, {0}, .f = Cosine, .reference = {sin(60)}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) {
    Run run;

    crude.gain = 0.3 / (PetscReal)(1 + k);
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-8 -ts_atol 1e-8"));
    PetscCall(TSITSFOSetShiftSolver(run.ts, CrudeSetUp, CrudeSolve, NULL));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-8 * ERROR_IN_TOLERANCES, "%d steps, %d rejected, error", (int)run.steps, (int)run.rejections);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a slow iteration leaves has one sign, and would add up over the steps */
static PetscErrorCode LeavesNoDriftInManyFixedSteps(void)
{
  Problem   problem = DAHLQUIST;
  PetscReal R[2];
  Run       run;

  PetscFunctionBeginUser;
  problem.p[0] = -1;
  problem.end  = 100;
  crude.gain   = 0.95;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.125"));
  PetscCall(TSITSFOSetShiftSolver(run.ts, CrudeSetUp, CrudeSolve, NULL));
  PetscCall(TSComputeLinearStability(run.ts, -0.125, 0, &R[0], &R[1]));
  PetscCall(RunFinish(&run));
  ExpectAtMost(fabs(run.y[0] / pow(R[0], 800) - 1), 2e-13, "relative distance from R(z)^800");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0' = 100 + p0 (t > 1) + p1 max(t - 1, 0), beside a large stiff y1 whose round-off in R exceeds the jump */
static void Broken(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = 100 + p[0] * (t > 1) + p[1] * PetscMax(t - 1, 0);
  f[1] = -1e7 * p[0] * (y[1] - 1e8);
}

static PetscErrorCode NoticesAJumpAloneAndAKinkAlone(void)
{
  PetscFunctionBeginUser;
  for (PetscInt kink = 0; kink < 2; kink++) {
    const Problem problem = {"broken", 2, 0, 2, {0, 1e8}, .p = {!kink, (PetscReal)kink}, .f = Broken, .reference = {kink ? 200.5 : 201, 1e8}};
    PetscReal     stops[] = {0, 1, 2};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "%s", kink ? "-ts_adapt_type none -ts_dt 0.125" : "-ts_rtol 1e-8 -ts_atol 1e-8"));
    PetscCall(TSSetTimeSpan(run.ts, 3, stops));
    PetscCall(RunFinish(&run));
    ExpectAtMost(fabs(run.y[0] - problem.reference[0]), 1e-9, "error");
    ExpectEqual(run.rejections, 0, "rejections");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y follows a jump at t = 1 within 1/p0, which is near the round-off of t */
static void Follower(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = -p[0] * (y[0] - (t > 1));
}

static PetscErrorCode CrossesAStiffJumpBetweenTwoSolves(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 12; k <= 18; k++) {
    const Problem problem = {"follower", 1, 0, 1, {0}, .p = {pow(10, (PetscReal)k)}, .f = Follower, .reference = {1}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, " "));
    PetscCall(RunSolve(&run));
    PetscCall(TSSetMaxTime(run.ts, 2));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "rate 1e%d, error", (int)k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CrossesAStiffJumpInsideAStep(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 8; k <= 24; k += 2) {
    const Problem problem = {"follower", 1, 0, 2.3, {0}, .p = {pow(10, (PetscReal)k)}, .f = Follower, .reference = {1}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, " "));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "rate 1e%d, error", (int)k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResolvesALateTransient(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 2; k <= 14; k++) {
    const Problem problem = {"follower", 1, 1e9, 1e9 + 1e3, {0}, .p = {pow(10, (PetscReal)k)}, .f = Follower, .reference = {1}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, " "));
    PetscCall(RunFinish(&run));
    /* The shortest step is 4e-6 here */
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "rate 1e%d, error", (int)k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Robertson's stiffness is absent from the derivatives at its start */
static PetscErrorCode ChoosesAFirstStepThatIsAccepted(void)
{
  const Problem *const problems[] = {&ROBERTSON, &HIRES, &VAN_DER_POL, &TRANSISTOR};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(problems); k++) {
    Run run;

    PetscCall(RunCreate(&run, problems[k], POSE_NATURAL, "-ts_rtol 1e-6 -ts_atol 1e-6 -ts_max_steps 1"));
    PetscCall(RunFinish(&run));
    ExpectAtMost(run.rejections, problems[k] == &ROBERTSON ? 3 : 0, "%s: rejections, a regression bound", problems[k]->name);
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
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.5"));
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
    ExpectAtMost(run.rejections, 2, "rejections, with %d iterations", (int)run.iterations);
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
                        TEST(NoticesAnOldJacobianInAnyUnits),
                        TEST(TightensSolvesThatProveTooRough),
                        TEST(BearsTheNoiseOfAStiffTransient),
                        TEST(RestartsADAEThatIsStuck),
                        TEST(MeasuresTheRateAgain),
                        TEST(LeavesNoDriftInManyFixedSteps),
                        TEST(NoticesAJumpAloneAndAKinkAlone),
                        TEST(CrossesAStiffJumpBetweenTwoSolves),
                        TEST(CrossesAStiffJumpInsideAStep),
                        TEST(ResolvesALateTransient),
                        TEST(ChoosesAFirstStepThatIsAccepted),
                        TEST(SolvesNoisyFixedStages),
                        TEST(HalvesAFixedCorrectionThatLeavesTheDomain),
                        TEST(RetriesAStartForAShorterStep),
                        TEST(GoesOnAfterAShortStep),
                        TEST(ConvergesForAnyC)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
