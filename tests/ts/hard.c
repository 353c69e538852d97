/* Problems that tempt an integrator into a wrong answer: bad Jacobians, bad starts, jumps and extreme scales. */
#include "check.h"

static void Root(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -sqrt(y[0]);
}

static PetscErrorCode RecoversFromATrialOutsideTheDomain(void)
{
  const Problem     problem   = {"y' = -sqrt(y)", 1, 0, 1.9, {1}, .f = Root, .reference = {0.0025}};
  const char *const options[] = {"-ts_dt 10", "-ts_dt 10 -ts_adapt_type basic", "-ts_adapt_type none -ts_dt 0.475"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) {
    Run run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-8 -ts_atol 1e-8 %s", options[k]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), k < 2 ? 1e-7 : 1e-5, "%s, error", options[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HandlesAConstantAndASlowSolution(void)
{
  Problem problem = EXPONENTIAL;
  Run     run;

  PetscFunctionBeginUser;
  problem.p[0] = 0;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, " "));
  PetscCall(RunFinish(&run));
  ExpectEqual(RunError(&run, PETSC_FALSE), 0, "y' = 0, error");
  ExpectAtMost(run.steps, 6, "steps");
  problem.p[0] = -1e-5;
  problem.end  = 1e5;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 0 -ts_atol 1e-9"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-8, "y' = -1e-5 y, error");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsRightWithAWrongJacobian(void)
{
  const PetscReal entries[] = {0, 30, -30, -3000};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(entries); k++) {
    Problem problem = FORCED;
    Run     run;

    problem.jacobian = WrongJacobian;
    problem.p[1]     = entries[k / 2];
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-7 -ts_atol 1e-7 -itsfo_control_interpolant %d", (int)(k % 2)));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-5, "J = %g I, %d steps, error", (double)problem.p[1], (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0' = -y0, with an algebraic equation for y1 that Newton's method overshoots: a diode, a flat cubic, or an arctangent */
static void Overshooting(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -y[0];
  if (p[0] == 0) f[1] = 1e-9 * (exp(y[1] / 0.026) - 1) - y[0];
  else f[1] = p[0] == 1 ? y[1] * y[1] * y[1] + 1e-9 * y[1] - y[0] : atan(y[1] - y[0] + 5);
}

static void OvershootingJacobian(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = -1;
  if (p[0] == 0) J[1][1] = 1e-9 * exp(y[1] / 0.026) / 0.026;
  else J[1][1] = p[0] == 1 ? 3 * y[1] * y[1] + 1e-9 : 1 / (1 + PetscSqr(y[1] - y[0] + 5));
  J[1][0] = p[0] < 2 ? -1 : -J[1][1];
}

static PetscErrorCode CorrectsAStartThatIsFarFromConsistent(void)
{
  const PetscReal right[3] = {0.026 * log(1 + 1e9 * exp(-1)), exp(-1.0 / 3), exp(-1) - 5};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) {
    const Problem problem = {"overshooting",
                             2,
                             0,
                             1,
                             {1, 0},
                             .p         = {(PetscReal)k},
                             .f         = Overshooting,
                             .jacobian  = OvershootingJacobian,
                             .mass      = FirstOnly,
                             .reference = {exp(-1), right[k]}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-8 -ts_atol 1e-8 -pc_type redundant"));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7, "error");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A -> B beside 2A -> C, at the rate p0: the path of the transient decides that B ends at ln 2 */
static void Competing(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[1] = p[0] * y[0];
  f[2] = p[0] * y[0] * y[0];
  f[0] = -f[1] - f[2];
}

static void Twice(PETSC_UNUSED Input y, PetscReal M[MAX_SIZE][MAX_SIZE])
{
  M[0][0] = M[1][1] = M[2][2] = 2;
}

static PetscErrorCode ResolvesAnInitialLayerHoweverThin(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4; k++) {
    const Problem problem = {"competing",
                             3,
                             0,
                             k < 2 ? 1e4 : 1e-10,
                             {1},
                             .p         = {k < 2 ? 1e12 : 1e24},
                             .f         = Competing,
                             .mass      = k % 2 ? Twice : NULL,
                             .reference = {0, log(2), 1 - log(2)}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-6 -ts_atol 1e-6 -pc_type redundant"));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-5, "rate %g, error", (double)problem.p[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Held at 1 by a stiff term until t = 1, then y' = 1; or, with p1 set, y' = 1 - t under a stiff ceiling at 1 */
static void Released(Input p, PetscReal t, Input y, PetscReal f[])
{
  if (p[1] == 0) f[0] = t < 1 ? -p[0] * (y[0] - 1) : 1;
  else f[0] = 1 - t - p[0] * PetscMax(y[0] - 1, 0);
}

static void ReleasedJacobian(Input p, PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = (p[1] == 0 ? t < 1 : y[0] > 1) ? -p[0] : 0;
}

static PetscErrorCode IsNotFooledByAJacobianThatWasStiffer(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 5; k++) {
    const Problem problem = {"released",
                             1,
                             0,
                             2,
                             {1},
                             .p         = {PetscPowRealInt(1e3, 1 + k % 3), k >= 3},
                             .f         = Released,
                             .jacobian  = ReleasedJacobian,
                             .reference = {k < 3 ? 2 : 0.5}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-6 -ts_atol 1e-6 -ts_max_steps 2000"));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "stiffness %g, %d steps, error", (double)problem.p[0], (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Switched(Input p, PetscReal t, PETSC_UNUSED Input y, PetscReal f[])
{
  f[0] = t > p[0];
}

static PetscErrorCode ResolvesAJumpWhereverItFallsInAStep(void)
{
  const char *const names[] = {"acc", "damp", "stiff", "order5"};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < 4; c++) {
    PetscReal worst = 0;

    for (PetscInt k = 1; k < 12; k++) {
      const Problem problem = {"switched", 1, 0, 1, {0}, .p = {(PetscReal)k / 12}, .f = Switched, .reference = {1 - (PetscReal)k / 12}};
      Run           run;

      PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 0 -ts_atol 1e-6 -itsfo_control_interpolant 0 -itsfo_C %s", names[c]));
      PetscCall(RunFinish(&run));
      worst = LargerOrNaN(worst, RunError(&run, PETSC_FALSE));
    }
    ExpectAtMost(worst, 1e-5, "%s, largest error", names[c]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Eigenvalues -1 and -p0, with the eigenvectors (1, 1) and (1, -1), about the steady state (p1, p1) */
static void Coupled(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  const PetscReal slow = (y[0] + y[1]) / 2 - p[1], fast = p[0] * (y[0] - y[1]) / 2;

  f[0] = -slow - fast;
  f[1] = -slow + fast;
}

static void CoupledJacobian(Input p, PETSC_UNUSED PetscReal t, PETSC_UNUSED Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = J[1][1] = -(1 + p[0]) / 2;
  J[0][1] = J[1][0] = -(1 - p[0]) / 2;
}

/* The second derivative of the transient is (h lambda)^2 times the solution, and its round-off grows until the step must fail */
static PetscErrorCode StepsOverAStiffTransientOrFails(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 6; k <= 22; k++) {
    const PetscReal lambda  = pow(10, (PetscReal)k / 2);
    const Problem   coupled = {
          "coupled", 2, 0, 1, {2.3, 0.3}, .p = {lambda, 0.3}, .f = Coupled, .jacobian = CoupledJacobian, .reference = {0.3 + exp(-1), 0.3 + exp(-1)}};
    Problem scalar = PROTHERO_ROBINSON;
    Run     run;

    PetscCall(RunCreate(&run, &coupled, POSE_NATURAL, "-ts_adapt_type none -pc_type redundant"));
    PetscCall(RunFinish(&run));
    if (run.reason > 0 || lambda <= 1e6) ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "coupled, lambda %g, error", (double)lambda);
    scalar.p[0]  = -lambda;
    scalar.y0[0] = 1;
    PetscCall(RunCreate(&run, &scalar, POSE_NATURAL, "-ts_adapt_type none"));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-10, "scalar, lambda %g, error", (double)lambda);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the longest steps the whole matrix lies below the size that PETSc's factorizations take for a zero pivot */
static PetscErrorCode RecoversFromAFailedFactorization(void)
{
  const char *const options[] = {" ", "-pc_type bjacobi", "-pc_type redundant"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    Problem problem = DAHLQUIST;
    Run     run;

    problem.p[0] = -1e-15;
    problem.end  = 1e15;
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_dt 1e15 %s", options[k]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "%d rejections, error", (int)run.rejections);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesATinySolutionToItsOwnScale(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 8; k++) {
    Problem problem = EXPONENTIAL;
    Run     run;

    problem.y0[0] = k % 2 ? 1e-60 : 1e-200;
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "%s %s", k % 4 < 2 ? "-ts_adapt_type none" : "-ts_atol 0 -ts_rtol 1e-8",
                        k < 4 ? "" : "-ksp_type gmres"));
    PetscCall(RunFinish(&run));
    ExpectAtMost(fabs(run.y[0] / problem.y0[0] - exp(-1)), 1e-7, "relative error");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakesItsUsualStepsWhateverTheNewtonTolerances(void)
{
  const char *const options[] = {" ", "-snes_stol 0", "-snes_rtol 1e-14", "-snes_atol 1e-30", "-snes_stol 1e-3", "-snes_atol 1e-2"};
  PetscInt          usual     = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    Run run;

    PetscCall(RunCreate(&run, &HIRES, POSE_NATURAL, "-ts_rtol 1e-5 -ts_atol 1e-8 -pc_type redundant %s", options[k]));
    PetscCall(RunFinish(&run));
    if (k == 0) usual = run.steps + run.rejections;
    ExpectAtMost(RunError(&run, PETSC_TRUE), 1e-3, "%s: relative error", options[k]);
    ExpectAtMost(run.steps + run.rejections, 1.5 * (PetscReal)usual, "tries");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An exchange that sets in at t = 1 and grows very fast. With p[0] = 1 only the first entry is fed. Their mean m obeys m' = cos 3t - m. */
static void Exchange(Input p, PetscReal t, Input y, PetscReal f[])
{
  const PetscReal flow = 1e8 * pow(fmax(t - 1, 0), 3) * (y[1] - y[0]);

  f[0] = (1 + p[0]) * cos(3 * t) - y[0] + flow;
  f[1] = (1 - p[0]) * cos(3 * t) - y[1] - flow;
}

/* Point smoothers barely see the mean, so that corrections which leave it unsolved are tiny */
static PetscErrorCode IsNotFooledByAWeakPreconditioner(void)
{
  const char *const options[] = {"-pc_type sor", "-pc_type jacobi", "-pc_type none", "-pc_type sor -ksp_type gmres",
                                 "-pc_type jacobi -ksp_type bcgs"};
  const PetscReal   mean      = 0.9 * exp(-3) + (cos(9) + 3 * sin(9)) / 10;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 4 * PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    const Problem problem = {.name = "exchange", .n = 2, .end = 3, .y0 = {1, 1}, .p = {(PetscReal)(k % 2)}, .f = Exchange, .reference = {mean, mean}};
    const PetscReal tolerance = k / 2 % 2 ? 1e-7 : 1e-4;
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol %e -ts_atol %e %s", (double)tolerance, (double)tolerance, options[k / 4]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 10 * tolerance, "%s, %d steps: error", options[k / 4], (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {
      TEST(RecoversFromATrialOutsideTheDomain),    TEST(HandlesAConstantAndASlowSolution),    TEST(IsRightWithAWrongJacobian),
      TEST(CorrectsAStartThatIsFarFromConsistent), TEST(ResolvesAnInitialLayerHoweverThin),   TEST(IsNotFooledByAJacobianThatWasStiffer),
      TEST(IsNotFooledByAWeakPreconditioner),      TEST(ResolvesAJumpWhereverItFallsInAStep), TEST(StepsOverAStiffTransientOrFails),
      TEST(RecoversFromAFailedFactorization),      TEST(SolvesATinySolutionToItsOwnScale),    TEST(TakesItsUsualStepsWhateverTheNewtonTolerances)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
