/* The scheme itself: its stability function, its order, and published values. */
#include <complex.h>
#include "check.h"

#define FIXED "-ts_adapt_type none -ts_dt %.17g "

static const char *const NAMES[] = {"acc", "damp", "stiff", "order5"};

/* The paper's equation for R(z; C), in extended precision */
static long double complex Stability(long double C, long double complex z)
{
  const long double complex G = (1 + z / 4 + z * z / 48) / (1 - z / 4 + z * z / 48);

  return (1 + z * (1.0L / 6 + 3.5L * C + (2.0L / 3 - 10 * C) * G) + C * z * z * (1 - G)) / (1 - (1.0L / 6 + 6.5L * C) * z + 1.5L * C * z * z);
}

static PetscErrorCode OneStepIsTheStabilityFunction(void)
{
  const char *const names[]  = {"acc", "damp", "stiff", "order5", "0.03", "0.004", "0.1"};
  const long double values[] = {(25 - sqrtl(105)) / 780, (25 + sqrtl(105)) / 780, 5.0L / 183, 1.0L / 75, 0.03L, 0.004L, 0.1L};
  const PetscReal   z[][2]   = {{-0.1, 0}, {0.7, 0}, {-10, 0}, {-1e3, 0}, {-1e6, 0}, {0, 2}, {-1, 8}, {0, 300}, {-1e4, 1e4}};

  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(names); c++) {
    PetscReal worst = 0, worst_formula = 0;

    for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(z); k++) {
      const PetscReal          *lambda  = z[k / 2];
      const long double complex R       = Stability(values[c], lambda[0] + lambda[1] * _Complex_I);
      Problem                   problem = DAHLQUIST;
      PetscReal                 formula[2], error;
      Run                       run;

      PetscCall(PetscArraycpy(problem.p, lambda, 2));
      PetscCall(RunCreate(&run, &problem, k % 2 ? POSE_IMPLICIT : POSE_NATURAL, FIXED "-itsfo_C %s", 1.0, names[c]));
      PetscCall(TSComputeLinearStability(run.ts, lambda[0], lambda[1], &formula[0], &formula[1]));
      PetscCall(RunFinish(&run));
      error         = run.reason > 0 ? (PetscReal)cabsl(run.y[0] + run.y[1] * _Complex_I - R) : 1;
      worst         = LargerOrNaN(worst, error);
      worst_formula = LargerOrNaN(worst_formula, (PetscReal)cabsl(formula[0] + formula[1] * _Complex_I - R));
    }
    ExpectAtMost(worst, 1e-11, "C = %s, distance of a step from R(z)", names[c]);
    ExpectAtMost(worst_formula, 1e-13, "C = %s, distance of TSComputeLinearStability() from R(z)", names[c]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOrder(const Problem *problem, Pose pose, const char options[], PetscReal order)
{
  PetscReal error[3];

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    Run run;

    PetscCall(RunCreate(&run, problem, pose, FIXED "%s", ldexp(0.125, -k), options));
    PetscCall(RunFinish(&run));
    error[k] = RunError(&run, PETSC_FALSE);
    if (k)
      ExpectWithin(log2(error[k - 1] / error[k]), order - 0.25, order + 0.35, "%s, %s, order at an error of %.1e", problem->name, options,
                   (double)error[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasItsOrderOnANonlinearForcedODE(void)
{
  char options[64];

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < 4; c++) {
    PetscCall(PetscSNPrintf(options, sizeof(options), "-itsfo_C %s", NAMES[c]));
    PetscCall(ExpectOrder(&FORCED, POSE_NATURAL, options, c == 3 ? 5 : 4));
  }
  PetscCall(ExpectOrder(&FORCED, POSE_NATURAL, "-ts_type gl4", 4));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasItsOrderWithAMassMatrix(void)
{
  Problem inconsistent = TURNING_DAE;

  PetscFunctionBeginUser;
  PetscCall(ExpectOrder(&VARYING_MASS, POSE_NATURAL, "-itsfo_C acc", 4));
  PetscCall(ExpectOrder(&VARYING_MASS, POSE_SPLIT, "-itsfo_C order5", 5));
  PetscCall(ExpectOrder(&VARYING_MASS, POSE_NATURAL, "-ts_type gl4", 4));
  PetscCall(ExpectOrder(&TURNING_DAE, POSE_NATURAL, "-itsfo_C acc", 4));
  inconsistent.name  = "turning DAE from an inconsistent start";
  inconsistent.start = PETSC_PI / 4; /* there y1 = 0, so that the offset below lies in the null space of the mass */
  inconsistent.end   = inconsistent.start + 2;
  inconsistent.exact(NULL, inconsistent.start, inconsistent.y0);
  inconsistent.y0[1] += 0.3;
  PetscCall(ExpectOrder(&inconsistent, POSE_NATURAL, "-itsfo_C acc", 4));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the paper's tables */
static PetscErrorCode MatchesThePaper(void)
{
  const struct {
    const Problem *problem;
    PetscReal      lambda, h;
    const char    *options;
    PetscReal      error;
  } rows[] = {{&DAHLQUIST, -1e2, 0.1, "-itsfo_C damp", 1.1022e-9},
              {&DAHLQUIST, -1e6, 0.1, "-itsfo_C damp", 1.1252e-41},
              {&DAHLQUIST, -1e6, 0.1, "-ts_type gl4", 0.99880},
              {&PROTHERO_ROBINSON, -1e4, 0.5, "-ts_type gl4", 5.8651e-3},
              {&PROTHERO_ROBINSON, -1e4, 0.00625, "-ts_type gl4", 2.0032e-8}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(rows); k++) {
    Problem problem = *rows[k].problem;
    Run     run;

    problem.p[0] = rows[k].lambda;
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, FIXED "%s", (double)rows[k].h, rows[k].options));
    PetscCall(RunFinish(&run));
    ExpectWithin(RunError(&run, PETSC_FALSE) / rows[k].error, 0.9999, 1.0001, "%s, %s, error over the paper's", problem.name, rows[k].options);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesRobertsonInFewSteps(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 12; k++) {
    Run run;

    PetscCall(RunCreate(&run, k < 8 ? &ROBERTSON : &ROBERTSON_DAE, k < 4 ? POSE_NATURAL : POSE_IMPLICIT, "-ts_rtol 1e-4 -ts_atol 1e-12 -itsfo_C %s",
                        NAMES[k % 4]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_TRUE), 1e-3, "%s, %s, relative error", run.problem.name, NAMES[k % 4]);
    /* In the DAE the sum is no invariant but an equation, which is solved to the tolerance */
    if (k < 8) ExpectAtMost(fabs(run.y[0] + run.y[1] + run.y[2] - 1), 1e-13, "drift of the sum");
    ExpectAtMost(run.steps + run.rejections, 200, "steps, with %d rejected and %d iterations", (int)run.rejections, (int)run.iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepsRobertsonsSum(void)
{
  Run run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &ROBERTSON, POSE_NATURAL, "-ts_rtol 1e-9 -ts_atol 1e-12"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-10, "error after %d steps", (int)run.steps);
  ExpectAtMost(RunError(&run, PETSC_TRUE), 1e-4, "relative error");
  ExpectAtMost(fabs(run.y[0] + run.y[1] + run.y[2] - 1), 1e-10, "drift of the sum");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage equations have false roots at these steps */
static PetscErrorCode FindsRobertsonsTrueRootWithLongFixedSteps(void)
{
  Problem problem = ROBERTSON;

  PetscFunctionBeginUser;
  problem.end = 10;
  PetscCall(PetscArraycpy(problem.reference, ((PetscReal[]){0.8413699238414729, 1.623390937990473e-05, 0.1586138422491472}), 3));
  for (PetscInt k = 0; k < 6; k++) {
    const PetscReal h = PetscPowRealInt(0.1, k / 2);
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, FIXED "-itsfo_C %s", (double)h, NAMES[k % 2]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_TRUE), 0.05 * h, "%s, step %g, relative error", NAMES[k % 2], (double)h);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReachesPublishedValues(void)
{
  const Problem *const problems[] = {&HIRES, &VAN_DER_POL, &TRANSISTOR, &TURNING_DAE, &VARYING_MASS};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(problems); k++)
    for (PetscInt digits = 3; digits <= 9; digits += 3)
      for (PetscInt c = 0; c < 4; c += 3) {
        const PetscReal tolerance = PetscPowRealInt(0.1, digits);
        Run             run;

        PetscCall(RunCreate(&run, problems[k], POSE_NATURAL, "-ts_rtol %g -ts_atol %g -itsfo_C %s -pc_type redundant", (double)tolerance,
                            (double)tolerance / (k ? 1 : 1e3), NAMES[c]));
        PetscCall(RunFinish(&run));
        ExpectAtMost(RunError(&run, PETSC_FALSE) / tolerance, ERROR_IN_TOLERANCES,
                     "%s, %s, 1e-%d, %d steps, %d rejected, %d iterations, error in tolerances", run.problem.name, NAMES[c], (int)digits,
                     (int)run.steps, (int)run.rejections, (int)run.iterations);
        ExpectAtMost(run.rejections, 5 + 0.3 * (PetscReal)run.steps, "rejections");
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(OneStepIsTheStabilityFunction),
                        TEST(HasItsOrderOnANonlinearForcedODE),
                        TEST(HasItsOrderWithAMassMatrix),
                        TEST(MatchesThePaper),
                        TEST(SolvesRobertsonInFewSteps),
                        TEST(KeepsRobertsonsSum),
                        TEST(FindsRobertsonsTrueRootWithLongFixedSteps),
                        TEST(ReachesPublishedValues)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
