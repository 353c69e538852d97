/* What a program may do around and between steps: interpolate, stop at events and times, take steps back, change things and go on. */
#include "check.h"

/* What the callbacks of a test have seen */
static struct Seen {
  Run      *run;
  PetscReal error, times[8];
  PetscInt  count, other_count;
} seen;

static PetscErrorCode MeasureInterpolant(TS ts)
{
  PetscReal start, end, y[MAX_SIZE];
  Vec       Y;

  PetscFunctionBeginUser;
  PetscCall(TSGetPrevTime(ts, &start));
  PetscCall(TSGetTime(ts, &end));
  PetscCall(VecDuplicate(seen.run->Y, &Y));
  for (PetscInt k = 0; k < 7; k++) {
    const PetscReal t = start + (end - start) * (PetscReal)k / 7;

    PetscCall(TSInterpolate(ts, t, Y));
    PetscCall(Gather(Y, y));
    seen.error = LargerOrNaN(seen.error, Error(&seen.run->problem, t, y, PETSC_FALSE));
  }
  PetscCall(VecDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolationError(Run *run, PetscReal *error)
{
  PetscFunctionBeginUser;
  seen = (struct Seen){.run = run};
  PetscCall(TSSetPostStep(run->ts, MeasureInterpolant));
  PetscCall(RunFinish(run));
  *error = run->reason > 0 ? seen.error : NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0' = 3 t^2, 0 = y0 - y1; with p0 set, 0 = y1 - cos(5t), which no differential equation sees */
static void Cubic(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = 3 * t * t;
  f[1] = (p[0] == 0 ? y[0] : cos(5 * t)) - y[1];
}

static void CubicExact(Input p, PetscReal t, PetscReal y[])
{
  y[0] = t * t * t;
  y[1] = p[0] == 0 ? y[0] : cos(5 * t);
}

static PetscErrorCode InterpolatesStiffAndAlgebraicComponents(void)
{
  const Problem cubic  = {"t^3", 2, 0, 2, {0, 0}, .f = Cubic, .mass = FirstOnly, .exact = CubicExact};
  Problem       hidden = cubic, stiff = PROTHERO_ROBINSON;
  PetscReal     error;
  Run           run;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(RunCreate(&run, &cubic, POSE_NATURAL, "%s", k ? "-ts_adapt_type none -ts_dt 0.5" : "-ts_rtol 1e-6 -ts_atol 1e-6"));
    PetscCall(InterpolationError(&run, &error));
    ExpectAtMost(error, k ? 1e-12 : 1e-6, "t^3, error of the interpolant");
  }
  hidden.name = "algebraic cos 5t";
  hidden.p[0] = hidden.y0[1] = 1;
  stiff.p[0]                 = -1e6;
  stiff.p[1]                 = PETSC_PI / 2;
  stiff.y0[0]                = 1;
  stiff.end                  = 20;
  for (PetscInt k = 0; k < 12; k++) {
    const PetscReal tolerance = PetscPowRealInt(1e-3, 1 + k % 3);

    PetscCall(RunCreate(&run, k < 6 ? &stiff : &hidden, POSE_NATURAL, "-ts_rtol %g -ts_atol %g -itsfo_C %s", (double)tolerance, (double)tolerance,
                        k % 2 ? "acc" : "order5"));
    PetscCall(InterpolationError(&run, &error));
    ExpectAtMost(error, 2 * tolerance, "%s, %d steps, error of the interpolant", run.problem.name, (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolatesWithOrderFour(void)
{
  PetscReal error[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Run run;

    PetscCall(RunCreate(&run, k < 2 ? &FORCED : &TURNING_DAE, POSE_NATURAL, "-ts_adapt_type none -ts_dt %g", ldexp(0.0625, -(k % 2))));
    PetscCall(InterpolationError(&run, &error[k % 2]));
    if (k % 2) ExpectWithin(log2(error[0] / error[1]), 3.8, 4.5, "%s, order", run.problem.name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndsAsEachFinalTimeModeSays(void)
{
  const char *const modes[] = {"matchstep", "interpolate", "stepover"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) {
    Run run;

    PetscCall(RunCreate(&run, &PROTHERO_ROBINSON, POSE_NATURAL, "-ts_rtol 1e-7 -ts_atol 1e-7 -ts_exact_final_time %s", modes[k]));
    PetscCall(RunFinish(&run));
    ExpectWithin(run.t, k < 2 ? 1 : 1 + 1e-9, k < 2 ? 1 : 2, "%s, end time", modes[k]);
    ExpectAtMost(RunError(&run, PETSC_FALSE), 2e-7, "error");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y' = -y, plus 20 from 1 to 1.05; p0 says whether the ends belong to the pulse */
static void Pulse(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = -y[0] + ((p[0] == 0 ? t > 1 && t < 1.05 : t >= 1 && t <= 1.05) ? 20 : 0);
}

static PetscErrorCode SeesAPulseBetweenStops(void)
{
  PetscReal stops[] = {0, 1, 1.05, 2};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 8; k++) {
    const Problem problem = {"pulse", 1, 0, 2, {1}, .p = {(PetscReal)(k % 2)}, .f = Pulse, .reference = {0.5125669289}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "%s", k < 4 ? "-ts_rtol 1e-9 -ts_atol 1e-9" : "-ts_adapt_type none -ts_dt 0.025"));
    if (k / 2 % 2) PetscCall(TSSetTimeSpan(run.ts, 4, stops));
    for (PetscInt s = 1; s < 3 && k / 2 % 2 == 0; s++) {
      PetscCall(TSSetMaxTime(run.ts, stops[s]));
      PetscCall(RunSolve(&run));
      PetscCall(TSSetMaxTime(run.ts, 2));
    }
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 2e-8, "%d steps, error", (int)run.steps);
    ExpectAtMost(run.rejections, 4, "rejections");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ThreeRoots(PETSC_UNUSED Input p, PetscReal t, PETSC_UNUSED Input y, PetscReal f[])
{
  f[0] = 3 * t * t + 12 * t - 4;
}

static PetscErrorCode AtZero(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec Y, PetscReal value[], PETSC_UNUSED void *ctx)
{
  PetscReal y[MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(Gather(Y, y));
  value[0] = y[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AtTime(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec Y, PetscReal value[], PETSC_UNUSED void *ctx)
{
  value[0] = t - 0.95;
  return PETSC_SUCCESS;
}

/* Notes the time, and with a context changes the equation but not the solution */
static PetscErrorCode OnEvent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt count, PETSC_UNUSED PetscInt events[], PetscReal t, PETSC_UNUSED Vec Y,
                              PETSC_UNUSED PetscBool forward, void *ctx)
{
  seen.times[seen.count++ % 8] = t;
  if (ctx) ((Run *)ctx)->problem.p[1] = 40;
  return PETSC_SUCCESS;
}

static PetscErrorCode FindsEachEventOnce(void)
{
  const Problem roots     = {"three roots", 1, -8, 4, {-120}, .f = ThreeRoots, .reference = {120}};
  PetscInt      direction = 0;
  PetscBool     terminate = PETSC_FALSE;
  Run           run;

  PetscFunctionBeginUser;
  seen = (struct Seen){0};
  PetscCall(RunCreate(&run, &roots, POSE_NATURAL, "-ts_adapt_dt_max 1 -ts_event_tol 1e-9 -ts_rtol 1e-7 -ts_atol 1e-7"));
  PetscCall(TSSetEventHandler(run.ts, 1, &direction, &terminate, AtZero, OnEvent, NULL));
  PetscCall(RunFinish(&run));
  ExpectEqual(seen.count, 3, "events");
  for (PetscInt k = 0; k < 3; k++) ExpectAtMost(fabs(seen.times[k] - (PetscReal)(4 * k - 6)), 1e-6, "error of root %d", (int)k);
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-5, "error at the end");

  seen = (struct Seen){0};
  PetscCall(RunCreate(&run, &DAHLQUIST, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.5"));
  PetscCall(TSSetEventHandler(run.ts, 1, &direction, &terminate, AtTime, OnEvent, NULL));
  PetscCall(RunFinish(&run));
  ExpectEqual(seen.count, 1, "events");
  ExpectEqual(run.t, 1, "end time");
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-5, "error");

  /* The equation turns fast at the event, where PETSc would accept a step of the old length */
  PetscCall(RunCreate(&run, &DAHLQUIST, POSE_NATURAL, "-ts_max_time 1.5 -ts_rtol 1e-7 -ts_atol 1e-7 -ts_event_tol 1e-10"));
  PetscCall(TSSetEventHandler(run.ts, 1, &direction, &terminate, AtTime, OnEvent, &run));
  PetscCall(RunFinish(&run));
  ExpectAtMost(hypot(run.y[0] - exp(-1.5) * cos(22), run.y[1] - exp(-1.5) * sin(22)), 2e-5, "error after an event that changes the equation");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseOnce(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec Y, PetscBool *accept)
{
  *accept = (PetscBool)(t < 0.3 || seen.count++ > 0);
  return PETSC_SUCCESS;
}

static PetscErrorCode ForgetsAStepThatIsRejectedOrTakenBack(void)
{
  Run fresh, run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&fresh, &FORCED, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.1"));
  PetscCall(RunFinish(&fresh));

  seen = (struct Seen){0};
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.4"));
  PetscCall(TSSetFunctionDomainError(run.ts, RefuseOnce));
  PetscCall(RunFinish(&run));
  ExpectEqual(run.rejections, 1, "rejections");
  ExpectEqual(run.steps, fresh.steps, "steps");
  ExpectAtMost(hypot(run.y[0] - fresh.y[0], run.y[1] - fresh.y[1]), 1e-13, "distance from a fresh run after a rejection");

  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.1"));
  for (PetscInt k = 0; k < 5; k++) {
    PetscCall(TSSetTimeStep(run.ts, 0.3));
    PetscCall(TSStep(run.ts));
    PetscCall(TSRollBack(run.ts));
    PetscCall(TSSetTimeStep(run.ts, 0.1));
    PetscCall(TSStep(run.ts));
  }
  PetscCall(RunFinish(&run));
  ExpectEqual(run.steps, fresh.steps, "steps");
  ExpectAtMost(hypot(run.y[0] - fresh.y[0], run.y[1] - fresh.y[1]), 1e-13, "distance from a fresh run after rollbacks");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 40 steps, against 20 and 20: by a second solve, after TSRestartStep(), and in a new TS that is given the derivatives */
static PetscErrorCode ContinuesAsIfNotStopped(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4; k++) {
    const char *const options = k ? "-ts_adapt_type none -ts_dt 0.03 -ts_max_steps 40" : "-ts_rtol 1e-11 -ts_atol 1e-11 -ts_max_steps 40";
    Run               whole, first, second, *last = k < 3 ? &first : &second;
    Vec               V, W;

    PetscCall(RunCreate(&whole, &TURNING_DAE, POSE_NATURAL, "%s", options));
    PetscCall(RunFinish(&whole));
    PetscCall(RunCreate(&first, &TURNING_DAE, POSE_NATURAL, "%s", options));
    PetscCall(TSSetMaxSteps(first.ts, 20));
    PetscCall(RunSolve(&first));
    PetscCall(TSSetMaxSteps(first.ts, 40));
    if (k == 2) PetscCall(TSRestartStep(first.ts));
    if (k == 3) {
      PetscCall(RunCreate(&second, &TURNING_DAE, POSE_NATURAL, "%s", options));
      PetscCall(RunSetState(&second, first.y));
      PetscCall(TSSetTime(second.ts, first.t));
      PetscCall(TSSetStepNumber(second.ts, 20));
      PetscCall(TSITSFOGetDerivatives(first.ts, &V, &W));
      PetscCall(TSITSFOSetDerivatives(second.ts, V, W));
      PetscCall(RunDestroy(&first));
    }
    PetscCall(RunFinish(last));
    ExpectEqual(last->steps, 40, "steps");
    ExpectEqual(last->t, whole.t, "time");
    /* A restart replaces the carried derivatives by exact ones, which changes the result by less than its error */
    ExpectAtMost(hypot(last->y[0] - whole.y[0], last->y[1] - whole.y[1]), k == 2 ? RunError(&whole, PETSC_FALSE) : 1e-13,
                 "distance from the whole run");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a word to the TS: a new parameter, a new solution, a new time, and all anew after TSReset() */
static PetscErrorCode NoticesChangesBetweenSolves(void)
{
  const PetscReal start[2] = {1, 0};
  Run             run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &DAHLQUIST, POSE_NO_JACOBIAN, "-ts_adapt_type none -ts_dt 0.05"));
  PetscCall(RunSolve(&run));
  run.problem.p[0] = 1;
  PetscCall(TSSetMaxTime(run.ts, 2));
  PetscCall(RunSolve(&run));
  ExpectAtMost(fabs(run.y[0] - 1), 1e-8, "error after a new parameter");
  PetscCall(VecScale(run.Y, 2));
  PetscCall(TSSetMaxTime(run.ts, 3));
  PetscCall(RunSolve(&run));
  ExpectAtMost(fabs(run.y[0] - 2 * exp(1)), 1e-7, "error after a new solution");
  for (PetscInt k = 0; k < 2; k++) {
    if (k) PetscCall(TSReset(run.ts));
    PetscCall(RunSetState(&run, start));
    PetscCall(TSSetTime(run.ts, 0));
    PetscCall(TSSetMaxTime(run.ts, 1));
    PetscCall(RunSolve(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-8, "error of a second solve");
  }
  PetscCall(TSSetType(run.ts, TSCN));
  PetscCall(TSSetMaxTime(run.ts, 1.1));
  PetscCall(RunFinish(&run));
  ExpectWithin(RunError(&run, PETSC_FALSE), 5e-5, 7e-5, "error after going on with Crank-Nicolson");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0' = max(t - 1, 0), plus p0 after t = 1, beside a large stiff y1 */
static void Ramp(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = PetscMax(t - 1, 0) + (t > 1 ? p[0] : 0);
  f[1] = -p[1] * (y[1] - 1e8);
}

static PetscErrorCode NoticesAKinkOrAJumpBetweenFixedSteps(void)
{
  Run run;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    const Problem problem = {"ramp", 2, 0, 2, {0, 1e8}, .p = {(PetscReal)k, 1e7 * (PetscReal)k}, .f = Ramp};

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.125"));
    PetscCall(RunFinish(&run));
    ExpectAtMost(fabs(run.y[0] - 0.5 - problem.p[0]), 1e-11, "error");
  }
  PetscCall(RunCreate(&run, &DAHLQUIST, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.05"));
  for (PetscInt k = 0; k < 2; k++) PetscCall(TSStep(run.ts));
  run.problem.p[0] = 1;
  PetscCall(TSRollBack(run.ts));
  PetscCall(RunFinish(&run));
  ExpectAtMost(fabs(run.y[0] - exp(0.9)), 1e-8, "error after a new parameter and a rollback");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeStage(PETSC_UNUSED TS ts, PetscReal t)
{
  seen.times[seen.count++ % 8] = t;
  return PETSC_SUCCESS;
}

static PetscErrorCode AfterStage(PETSC_UNUSED TS ts, PetscReal t, PetscInt index, Vec Y[])
{
  PetscReal y[MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(Gather(Y[index], y));
  seen.error = LargerOrNaN(seen.error, Error(&FORCED, t, y, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountIteration(PETSC_UNUSED SNES snes, PetscInt iteration, PETSC_UNUSED PetscReal norm, PETSC_UNUSED void *ctx)
{
  seen.other_count += iteration > 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode CallsHooksAndCounts(void)
{
  PetscInt linear, solves;
  SNES     snes;
  Run      run;

  PetscFunctionBeginUser;
  seen = (struct Seen){0};
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.125 -ts_max_steps 4 -ksp_type preonly -pc_type redundant"));
  PetscCall(TSSetPreStage(run.ts, BeforeStage));
  PetscCall(TSSetPostStage(run.ts, AfterStage));
  PetscCall(TSGetSNES(run.ts, &snes));
  PetscCall(SNESMonitorSet(snes, CountIteration, NULL, NULL));
  PetscCall(RunSolve(&run));
  PetscCall(TSGetKSPIterations(run.ts, &linear));
  PetscCall(TSITSFOGetLinearCounts(run.ts, NULL, &solves));
  PetscCall(RunDestroy(&run));
  ExpectEqual(seen.count, 8, "stages");
  for (PetscInt k = 0; k < 8; k++) ExpectEqual(seen.times[k], (PetscReal)(k + 1) / 16, "time of stage %d", (int)k);
  ExpectWithin(seen.error, 1e-9, 1e-5, "error of the stages");
  ExpectEqual(run.iterations, seen.other_count, "Newton iterations against the monitor's count");
  ExpectEqual(linear, 2 * run.iterations, "linear iterations");
  ExpectEqual(solves, linear, "shifted solves");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HonoursVectorTolerances(void)
{
  Run vector, scalar;
  Vec Tolerance;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&scalar, &FORCED, POSE_NATURAL, "-ts_rtol 1e-9 -ts_atol 1e-9"));
  PetscCall(RunFinish(&scalar));
  PetscCall(RunCreate(&vector, &FORCED, POSE_NATURAL, " "));
  PetscCall(VecDuplicate(vector.Y, &Tolerance));
  PetscCall(VecSet(Tolerance, 1e-9));
  PetscCall(TSSetTolerances(vector.ts, 1, Tolerance, 1, Tolerance));
  PetscCall(VecDestroy(&Tolerance));
  PetscCall(RunFinish(&vector));
  ExpectEqual(vector.steps, scalar.steps, "steps");
  ExpectAtMost(RunError(&vector, PETSC_FALSE), 3e-8, "error");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Recomputed derivatives multiply the solver's error by the stiffness, here 1e12 */
static PetscErrorCode SurvivesARestartOnAVeryStiffProblem(void)
{
  Run run;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(RunCreate(&run, k ? &ROBERTSON_DAE : &ROBERTSON, POSE_NATURAL, "-ts_rtol 1e-5 -ts_atol 1e-12 -ts_max_time 1e9 -pc_type redundant"));
    PetscCall(RunSolve(&run));
    PetscCall(TSRestartStep(run.ts));
    PetscCall(TSSetMaxTime(run.ts, ROBERTSON.end));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_TRUE), 1e-3, "relative error");
    ExpectAtMost(run.steps + run.rejections, 250, "steps");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(InterpolatesStiffAndAlgebraicComponents),
                        TEST(InterpolatesWithOrderFour),
                        TEST(EndsAsEachFinalTimeModeSays),
                        TEST(SeesAPulseBetweenStops),
                        TEST(FindsEachEventOnce),
                        TEST(ForgetsAStepThatIsRejectedOrTakenBack),
                        TEST(ContinuesAsIfNotStopped),
                        TEST(NoticesChangesBetweenSolves),
                        TEST(NoticesAKinkOrAJumpBetweenFixedSteps),
                        TEST(CallsHooksAndCounts),
                        TEST(HonoursVectorTolerances),
                        TEST(SurvivesARestartOnAVeryStiffProblem)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
