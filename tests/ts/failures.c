/* Impossible problems, bad input and the edges of the interval: each ends in the right answer or in a clear failure. */
#include "check.h"

static PetscErrorCode RefusesANaNInTheStart(void)
{
  Problem problem = DAHLQUIST;
  Run     run;

  PetscFunctionBeginUser;
  problem.y0[1] = NAN;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, " "));
  ExpectError(TSSolve(run.ts, run.Y), PETSC_ERR_USER_INPUT, "NaN");
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NaNAfter(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = t > p[1] ? NAN : -y[0];
}

static PetscErrorCode KeepsTheLastGoodStateWhenTheFunctionTurnsNaN(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 8; k++) {
    Problem     problem = EXPONENTIAL;
    const char *failure;
    Run         run;

    problem.f    = NaNAfter;
    problem.p[1] = k % 2 ? 0.5 : 0;
    PetscCall(RunCreate(&run, &problem, k / 2 % 2 ? POSE_IMPLICIT : POSE_NATURAL, "%s",
                        k < 4 ? "-ts_rtol 1e-6 -ts_atol 1e-6" : "-ts_adapt_type none -ts_dt 0.125"));
    PetscCall(RunSolve(&run));
    PetscCall(TSITSFOGetFailure(run.ts, &failure));
    ExpectEqual(run.reason < 0 && failure && strstr(failure, "NaN"), 1, "fails with: %s", failure ? failure : "");
    ExpectWithin(run.t, problem.p[1] - 1e-9, problem.p[1] + 1e-15, "the time reached");
    ExpectAtMost(Error(&problem, run.t, run.y, PETSC_FALSE), 1e-6, "error of the state there");
    ExpectAtMost(run.rejections, 200, "rejections");
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NeverEvaluatesOutsideTheInterval(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4; k++) {
    Problem problem = EXPONENTIAL;
    Run     run;

    problem.p[0] = 2;
    problem.end  = 1e-4;
    PetscCall(RunCreate(&run, &problem, k % 2 ? POSE_IMPLICIT : POSE_NATURAL, "%s", k < 2 ? "-ts_rtol 1e-10 -ts_atol 1e-10" : "-ts_adapt_type none"));
    PetscCall(RunFinish(&run));
    ExpectWithin(run.earliest, 0, 1e-4, "earliest time");
    ExpectWithin(run.latest, 0, 1e-4, "latest time");
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-10, "error");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakesNoStepInAnEmptyIntervalAndRefusesANegativeOne(void)
{
  Run run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &EXPONENTIAL, POSE_NATURAL, "-ts_max_time 0"));
  PetscCall(RunFinish(&run));
  ExpectEqual(run.steps, 0, "steps");
  ExpectEqual(RunError(&run, PETSC_FALSE), 0, "error");
  PetscCall(RunCreate(&run, &EXPONENTIAL, POSE_NATURAL, "-ts_max_time -1"));
  ExpectError(TSSolve(run.ts, run.Y), PETSC_ERR_USER_INPUT, "before the start");
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LeavesNoSliver(void)
{
  const char *const modes[] = {"matchstep", "stepover", "interpolate"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 6; k++) {
    Run run;

    PetscCall(RunCreate(&run, &EXPONENTIAL, POSE_NATURAL, "-ts_type %s -ts_adapt_type none -ts_dt 0.1 -ts_exact_final_time %s",
                        k < 3 ? TSITSFO : TSGL4, modes[k % 3]));
    PetscCall(RunFinish(&run));
    ExpectEqual(run.steps, 10, "%s, steps", modes[k % 3]);
    ExpectEqual(run.t, 1, "end time");
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7, "error");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second stop lies two round-offs after the first, and so does the end after the last */
static PetscErrorCode PassesASliverBetweenTwoStops(void)
{
  const char *const options[] = {"-ts_rtol 1e-8 -ts_atol 1e-8", "-ts_rtol 1e-8 -ts_atol 1e-8 -ts_adapt_type basic",
                                 "-ts_rtol 1e-8 -ts_atol 1e-8 -ts_adapt_type dsp", "-ts_adapt_type none -ts_dt 0.05", "-ts_type gl4 -ts_dt 0.05"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscReal stops[] = {0, 0.5, 0.5 + PETSC_MACHINE_EPSILON, 1, 1 + 2 * PETSC_MACHINE_EPSILON}, y[MAX_SIZE];
    PetscInt  count;
    Vec      *kept;
    Run       run;

    PetscCall(RunCreate(&run, &EXPONENTIAL, POSE_NATURAL, "%s", options[k]));
    PetscCall(TSSetTimeSpan(run.ts, 5, stops));
    PetscCall(RunSolve(&run));
    PetscCall(TSGetStopSolutions(run.ts, &count, &kept));
    ExpectEqual(count, 5, "%s: solutions kept", options[k]);
    for (PetscInt s = 0; s < count; s++) {
      PetscCall(Gather(kept[s], y));
      ExpectAtMost(Error(&EXPONENTIAL, stops[s], y, PETSC_FALSE), 1e-7, "error at stop %d", (int)s);
    }
    ExpectAtMost(run.steps, 30, "steps");
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Square(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[0] * y[0];
}

static PetscErrorCode FailsWhereTheSolutionBlowsUp(void)
{
  const Problem     problem   = {"y' = y^2", 1, 0, 2, {1}, .f = Square};
  const char *const options[] = {" ",
                                 "-ts_dt 2",
                                 "-ts_adapt_type basic",
                                 "-ts_rtol 1e-2 -itsfo_C order5",
                                 "-itsfo_control_interpolant 0",
                                 "-ts_adapt_type none -ts_dt 0.03",
                                 "-ts_adapt_type none -ts_dt 0.1 -itsfo_C damp"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    Run run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "%s", options[k]));
    PetscCall(RunFinish(&run));
    ExpectEqual(run.reason < 0, 1, "%s: fails", options[k]);
    ExpectWithin(run.t, k < 5 ? 0.99 : 0.75, 1.03, "at time");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailsOnAFixedStageThatIsNotSolved(void)
{
  const char *const options[] = {"-snes_max_it 1", "-itsfo_stage1_snes_max_it 1", "-itsfo_stage2_snes_max_it 1 -ts_max_snes_failures -1",
                                 "-ts_type gl4 -snes_max_it 1", "-itsfo_stage2_ksp_max_it 1 -itsfo_stage2_ksp_rtol 1e-14 -itsfo_stage2_pc_type none"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    Run run;

    PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-ts_adapt_type none -ts_error_if_step_fails %s", options[k]));
    ExpectError(TSSolve(run.ts, run.Y), PETSC_ERR_NOT_CONVERGED, "fixed step");
    PetscCall(Gather(run.Y, run.y));
    ExpectEqual(Error(&FORCED, 0, run.y, PETSC_FALSE), 0, "%s: change of the state", options[k]);
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0' = y1, 0 = y0 - sin t */
static void IndexTwo(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[1];
  f[1] = y[0] - sin(t);
}

/* y0' = -y0, 0 = y1^2 + 1 */
static void NoSolution(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -y[0];
  f[1] = y[1] * y[1] + 1;
}

static PetscErrorCode RefusesWhatItDoesNotSupport(void)
{
  const Problem index_two  = {"index 2", 2, 0, 1, {0, 1}, .f = IndexTwo, .mass = FirstOnly},
                unsolvable = {"no solution", 2, 0, 1, {1, 0.7}, .f = NoSolution, .mass = FirstOnly};
  Run run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &index_two, POSE_NATURAL, "-pc_type redundant"));
  ExpectError(TSSolve(run.ts, run.Y), PETSC_ERR_SUP, "index 2");
  PetscCall(RunDestroy(&run));

  PetscCall(RunCreate(&run, &unsolvable, POSE_NATURAL, "-ts_error_if_step_fails -ts_max_reject 3"));
  ExpectError(TSSolve(run.ts, run.Y), PETSC_ERR_NOT_CONVERGED, "consistent");
  PetscCall(RunDestroy(&run));

  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-snes_type vinewtonrsls"));
  PetscCall(TSVISetVariableBounds(run.ts, run.Y, run.Y));
  ExpectError(TSSolve(run.ts, run.Y), PETSC_ERR_SUP, "bounds");
  PetscCall(RunDestroy(&run));

  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, " "));
  PetscCall(TSSetCostGradients(run.ts, 1, &run.Y, NULL));
  PetscCall(TSSetSaveTrajectory(run.ts));
  ExpectError(TSAdjointSetUp(run.ts), PETSC_ERR_SUP, "adjoint");
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefusesABadC(void)
{
  const PetscReal bad[] = {0, -0.03, NAN, INFINITY};
  PetscReal       C;
  Run             run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-itsfo_C damp"));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(bad); k++) ExpectError(TSITSFOSetC(run.ts, bad[k]), PETSC_ERR_USER_INPUT, "positive and finite");
  PetscCall(TSITSFOGetC(run.ts, &C));
  ExpectAtMost(fabs(C - (25 + sqrt(105)) / 780), 1e-17, "C stays that of damp");
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(RefusesANaNInTheStart),
                        TEST(KeepsTheLastGoodStateWhenTheFunctionTurnsNaN),
                        TEST(NeverEvaluatesOutsideTheInterval),
                        TEST(TakesNoStepInAnEmptyIntervalAndRefusesANegativeOne),
                        TEST(LeavesNoSliver),
                        TEST(PassesASliverBetweenTwoStops),
                        TEST(FailsWhereTheSolutionBlowsUp),
                        TEST(FailsOnAFixedStageThatIsNotSolved),
                        TEST(RefusesWhatItDoesNotSupport),
                        TEST(RefusesABadC)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
