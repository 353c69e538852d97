/* Jumps and transients that are shorter than the round-off of the time, and the singularities that must not pass for them. */
#include "check.h"

#define TIGHT "-ts_rtol 1e-7 -ts_atol 1e-7 -ts_max_steps 5000 -pc_type redundant"

/* A time-derivative callback for problems whose forcing is constant between jumps, and whose mass is the identity or FirstOnly() */
static PetscErrorCode PiecewiseAutonomous(TS ts, PetscReal t, Vec U, Vec V, Vec W, Vec R, Vec Rdot, void *ctx)
{
  const Problem *problem = &((Run *)ctx)->problem;
  PetscReal      u[MAX_SIZE], v[MAX_SIZE], w[MAX_SIZE], J[MAX_SIZE][MAX_SIZE] = {{0}}, *rdot;
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(TSComputeIFunction(ts, t, U, V, R, PETSC_FALSE));
  PetscCall(Gather(U, u));
  PetscCall(Gather(V, v));
  PetscCall(Gather(W, w));
  problem->jacobian(problem->p, t, u, J);
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  PetscCall(VecGetArray(Rdot, &rdot));
  for (PetscInt i = first; i < last; i++) {
    rdot[i - first] = problem->mass && i > 0 ? 0 : w[i];
    for (PetscInt j = 0; j < problem->n; j++) rdot[i - first] -= J[i][j] * v[j];
  }
  PetscCall(VecRestoreArray(Rdot, &rdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects that the run fails with these words, and leaves it solved but not destroyed */
static PetscErrorCode ExpectFailure(Run *run, const char words[])
{
  const char *failure;

  PetscFunctionBeginUser;
  PetscCall(RunSolve(run));
  PetscCall(TSITSFOGetFailure(run->ts, &failure));
  ExpectEqual(run->reason < 0 && failure && strstr(failure, words), 1, "%s fails with: %s", run->problem.name, failure ? failure : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After t = p1, y0 decays at the rate p0 and y1 at p0 y0. A method that only damps the transient misses y1 = 1/e. */
static void Quench(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = -p[0] * (t > p[1]) * y[0];
  f[1] = f[0] * y[1];
}

static void QuenchJacobian(Input p, PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = -p[0] * (t > p[1]);
  J[1][0] = J[0][0] * y[1];
  J[1][1] = J[0][0] * y[0];
}

static Problem QuenchAt(PetscReal rate, PetscReal t)
{
  return (Problem){"quench", 2, 0, 2.3 * t, {1, 1}, .p = {rate, t}, .f = Quench, .jacobian = QuenchJacobian, .reference = {0, exp(-1)}};
}

static PetscErrorCode FindsTheOutcomeOfATransient(void)
{
  const char *const variants[] = {"", "-ts_adapt_type basic", "-ts_adapt_type dsp", "-itsfo_C damp"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 24; k++) {
    Problem problem = QuenchAt(pow(10, 6 + (PetscReal)k), 1e6);
    Run     run;

    if (k % 3 == 0) problem.start = problem.p[1];
    PetscCall(RunCreate(&run, &problem, k % 5 ? POSE_NATURAL : POSE_IMPLICIT, TIGHT " -ksp_type preonly %s", variants[k / 2 % 4]));
    if (k % 2) PetscCall(TSITSFOSetTimeDerivative(run.ts, PiecewiseAutonomous, &run));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7 * ERROR_IN_TOLERANCES, "rate %g, %d steps, error", (double)problem.p[0], (int)run.steps);
    ExpectEqual(run.t, problem.end, "the time reached");
    ExpectEqual(run.earliest >= problem.start && run.latest <= problem.end, 1, "all times lie in the interval");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0 = 1/(1 - t) until it saturates at p0 within 1/p0. Then y1 grows at the rate 1, and so measures when that was. */
static void Ignition(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[0] * y[0] * (1 - y[0] / p[0]);
  f[1] = y[0] / p[0];
}

static PetscErrorCode CrossesAnIgnition(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 12; k <= 42; k += 6) {
    const Problem problem = {"ignition", 2, 0, 3, {1, 0}, .p = {pow(10, (PetscReal)k)}, .f = Ignition, .reference = {pow(10, (PetscReal)k), 2}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_TRUE), 1e-7 * ERROR_IN_TOLERANCES, "to 1e%d in %d steps, relative error", (int)k, (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Van der Pol's oscillator in Lienard's form. As p0 grows, y0 jumps from 1 to -2 and back with a period of 3 - 2 log 2. */
static void Relaxation(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = p[0] * (y[0] - y[0] * y[0] * y[0] / 3 - y[1]);
  f[1] = y[0];
}

static void RelaxationJacobian(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = p[0] * (1 - y[0] * y[0]);
  J[0][1] = -p[0];
  J[1][0] = 1;
}

static PetscErrorCode CrossesTheJumpsOfARelaxationOscillator(void)
{
  const PetscReal start = 1e6, end = start + 2 * (3 - 2 * log(2));

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4; k++) {
    const Problem problem = {"relaxation",
                             2,
                             start,
                             end,
                             {1.5, 0.375},
                             .p         = {k < 2 ? 1e11 : 1e13},
                             .f         = Relaxation,
                             .jacobian  = RelaxationJacobian,
                             .reference = {1.5, 0.375}};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-9 -ts_atol 1e-9 -ts_max_steps 20000 -pc_type redundant"));
    if (k % 2) PetscCall(TSITSFOSetTimeDerivative(run.ts, PiecewiseAutonomous, &run));
    PetscCall(RunFinish(&run));
    /* Each of the four jumps is late by 2.34 p0^(-2/3) */
    ExpectAtMost(RunError(&run, PETSC_FALSE), 2e-6, "%d steps, distance from the limit", (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y1 + y1^3 jumps from 0 to 10 at t = p1, so y1 from 0 to 2, and y0 follows it at the rate p0 */
static void Switched(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = p[0] * (y[1] - y[0]);
  f[1] = 10 * (t >= p[1]) - y[1] - y[1] * y[1] * y[1];
}

static void SwitchedJacobian(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][0] = -p[0];
  J[0][1] = p[0];
  J[1][1] = -1 - 3 * y[1] * y[1];
}

static PetscErrorCode CrossesAJumpOfAnAlgebraicEquation(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 24; k++) {
    const PetscReal rate = pow(1e4, floor((PetscReal)k / 4)), at = 1e3;
    const Problem   problem = {"switched",
                               2,
                               0,
                               at + 1,
                               {0, 0},
                               .p         = {rate, at},
                               .f         = Switched,
                               .jacobian  = SwitchedJacobian,
                               .mass      = FirstOnly,
                               .reference = {2 - 2 * exp(-rate), 2}};
    PetscReal       stops[] = {0, at, at + 1};
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
    if (k % 2) PetscCall(TSITSFOSetTimeDerivative(run.ts, PiecewiseAutonomous, &run));
    if (k / 2 % 2) PetscCall(TSSetTimeSpan(run.ts, 3, stops));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7 * ERROR_IN_TOLERANCES, "rate %g, %d steps, error", (double)rate, (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0 rises at the rate y1, which drops from 1 to 1/2 when y0 passes 0.1 */
static void Relay(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[1];
  f[1] = (y[0] > 0.1 ? 0.5 : 1) - y[1];
}

static PetscErrorCode CrossesASwitchOnTheState(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    const PetscReal start   = 1e3 * (PetscReal)k;
    const Problem   problem = {"relay", 2, start, start + 2.3, {0, 1}, .f = Relay, .mass = FirstOnly, .reference = {1.2, 0.5}};
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7 * ERROR_IN_TOLERANCES, "%d steps, error", (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0 follows a switch of width p1 at the rate p0, and y1 is its integral */
static void Steep(Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = p[0] * (tanh((t - 1) / p[1]) - y[0]);
  f[1] = y[0];
}

static PetscErrorCode FollowsASteepForcing(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 40; k++) {
    const PetscReal rate = pow(1e4, (PetscReal)(3 + k % 4)), width = pow(10, -17 + floor((PetscReal)k / 4));
    const Problem   problem = {"steep", 2, 0, 2.3, {-1, 0}, .p = {rate, width}, .f = Steep, .reference = {1, 0.3}};
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7 * ERROR_IN_TOLERANCES, "rate %g, width %g, %d steps, error", (double)rate, (double)width,
                 (int)run.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y1 drops from 1 to 0 at whole times, and y0 is its integral */
static void Sawtooth(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[1];
  f[1] = t - floor(t) - y[1];
}

/* Just after a drop, the rise in one round-off of t exceeds the tolerance */
static PetscErrorCode FollowsASawtooth(void)
{
  const Problem problem = {"sawtooth", 2, 1e5 + 0.5, 1e5 + 5.5, {1, 0.5}, .f = Sawtooth, .mass = FirstOnly, .reference = {3.5, 0.5}};
  Run           run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-6 -ts_atol 1e-12 -ts_adapt_dt_max 0.3 -ts_max_steps 5000 -pc_type redundant"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-6 * ERROR_IN_TOLERANCES, "%d steps, error", (int)run.steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pulse of area 1 that lasts 2^-20 from t = 2^20, which is 256 shortest steps */
static void Pulse(PETSC_UNUSED Input p, PetscReal t, PETSC_UNUSED Input y, PetscReal f[])
{
  f[0] = t > 0x1p20 && t <= 0x1p20 + 0x1p-20 ? 0x1p20 : 0;
}

static PetscErrorCode PlacesAJumpWithinTwoRoundOffs(void)
{
  const Problem problem = {"pulse", 1, 0x1p20 - 1e-6, 0x1p20 + 2e-6, {0}, .f = Pulse, .reference = {1}};
  Run           run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT " -ts_adapt_dt_max 3e-7"));
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 4 * 0x1p-12, "error, where each jump may move by two round-offs of t, which make 2^-12 each");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The decay lasts some tens of shortest steps. */
static Problem SlowQuench(void)
{
  Problem problem = QuenchAt(0x1p28, 0x1p20);

  problem.start = problem.p[1];
  return problem;
}

static PetscReal QuenchedAt(const Problem *problem, PetscReal t)
{
  return exp(-problem->p[0] * (t - problem->p[1]));
}

static PetscErrorCode StopsInsideATransient(void)
{
  const Problem problem = SlowQuench();
  PetscReal     stops[] = {0, 1.25, 2.5, 7.125, 1e9}, y[MAX_SIZE];
  PetscInt      count;
  Vec          *kept;
  Run           run;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < 5; s++) stops[s] = problem.start + stops[s] / problem.p[0];
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
  PetscCall(TSSetTimeSpan(run.ts, 5, stops));
  PetscCall(RunSolve(&run));
  PetscCall(TSGetStopSolutions(run.ts, &count, &kept));
  ExpectEqual(count, 5, "solutions kept");
  for (PetscInt s = 0; s < count; s++) {
    PetscCall(Gather(kept[s], y));
    ExpectAtMost(fabs(y[0] - QuenchedAt(&problem, stops[s])), 1e-7 * ERROR_IN_TOLERANCES, "error at stop %d", (int)s);
  }
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolatesAndRollsBack(void)
{
  const Problem problem = SlowQuench();
  PetscReal     t, y[MAX_SIZE];
  Vec           Inside;
  Run           run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
  PetscCall(VecDuplicate(run.Y, &Inside));
  PetscCall(TSStep(run.ts));
  PetscCall(TSGetTime(run.ts, &t));
  PetscCall(TSInterpolate(run.ts, (problem.start + t) / 2, Inside));
  PetscCall(Gather(Inside, y));
  ExpectAtMost(fabs(y[0] - (1 + QuenchedAt(&problem, t)) / 2), 1e-7 * ERROR_IN_TOLERANCES, "distance from the mean of the ends");
  PetscCall(TSRollBack(run.ts));
  PetscCall(Gather(run.Y, y));
  ExpectEqual(y[0], 1, "the state that is taken back");
  PetscCall(RunFinish(&run));
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7 * ERROR_IN_TOLERANCES, "error at the end");
  PetscCall(VecDestroy(&Inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static struct {
  PetscInt  count;
  PetscReal time;
} events;

static PetscErrorCode HalfGone(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec Y, PetscReal value[], PETSC_UNUSED void *ctx)
{
  PetscReal y[MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(Gather(Y, y));
  value[0] = y[0] - 0.5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteEvent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt count, PETSC_UNUSED PetscInt which[], PetscReal t, PETSC_UNUSED Vec Y,
                                PETSC_UNUSED PetscBool forward, PETSC_UNUSED void *ctx)
{
  events.count++;
  events.time = t;
  return PETSC_SUCCESS;
}

static PetscErrorCode LocatesAnEventInsideATransient(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 16; k++) {
    const PetscReal at        = k % 2 ? 1e6 : 1e3;
    const Problem   problem   = QuenchAt(pow(10, 12 + floor((PetscReal)k / 2)) / at, at);
    PetscInt        direction = -1;
    PetscBool       terminate = PETSC_FALSE;
    Run             run;

    events.count = 0;
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
    PetscCall(TSSetEventHandler(run.ts, 1, &direction, &terminate, HalfGone, NoteEvent, NULL));
    /* No time meets this tolerance. With a larger one PETSc 3.18 does not locate the first event of a run in a step that is short beside t. */
    PetscCall(TSSetEventTolerances(run.ts, 1e-20, NULL));
    PetscCall(RunFinish(&run));
    ExpectEqual(events.count, 1, "rate %g, %d steps, events", (double)problem.p[0], (int)run.steps);
    ExpectAtMost(fabs(events.time - at - log(2) / problem.p[0]) / (PETSC_MACHINE_EPSILON * at), 64, "its error in round-offs");
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7 * ERROR_IN_TOLERANCES, "error at the end");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal longest_checked;

/* Refuses the steps and substeps that are longer than a hundredth of the time scale, while the transient lasts */
static PetscErrorCode RefuseLongSteps(PETSC_UNUSED TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept)
{
  PetscReal h, y[MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(TSGetTimeStep(ts, &h));
  PetscCall(Gather(Y, y));
  *accept = (PetscBool)(t >= 1 && (y[0] < 1e-3 || h <= 1e-22));
  if (*accept && y[0] >= 1e-3) longest_checked = PetscMax(longest_checked, h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowsSubstepsToTheProgram(void)
{
  Problem problem = QuenchAt(1e20, 1);
  TSAdapt adapt;
  Run     run;

  PetscFunctionBeginUser;
  problem.start = 1;
  PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
  PetscCall(TSGetAdapt(run.ts, &adapt));
  PetscCall(TSAdaptSetCheckStage(adapt, RefuseLongSteps));
  PetscCall(RunFinish(&run));
  ExpectWithin(longest_checked, 2e-23, 1e-22, "the longest substep that passed the check");
  ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-7 * ERROR_IN_TOLERANCES, "error");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each has no solution past t = 1 */
static void Singular(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  const PetscReal rates[] = {y[0] * y[0], exp(y[0] - 1), -0.5 / y[0], pow(y[0], 9) / 8, 0.5 / (2 - y[0])};

  f[0] = rates[(int)p[0]];
}

static PetscErrorCode KeepState(TS ts, PETSC_UNUSED PetscInt step, PetscReal t, Vec Y, void *ctx)
{
  PetscReal        *kept = (PetscReal *)ctx, y[MAX_SIZE];
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(Gather(Y, y));
  if (reason >= 0) PetscCall(PetscArraycpy(kept, ((PetscReal[]){t, y[0]}), 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailsAtABlowUp(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 10; k++) {
    const PetscReal start   = k < 5 ? 0 : 1e6;
    const Problem   problem = {"singular", 1, start, start + 2, {1}, .p = {(PetscReal)(k % 5)}, .f = Singular};
    PetscReal       kept[2];
    Run             run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-9 -ts_atol 1e-12 -ts_max_steps 5000"));
    PetscCall(TSMonitorSet(run.ts, KeepState, kept, NULL));
    PetscCall(ExpectFailure(&run, "may blow up"));
    ExpectWithin(run.t - start, 1 - 1e-6, 1 + 1e-6, "at time");
    ExpectEqual(run.t == kept[0] && run.y[0] == kept[1], 1, "the state is that of the last good step");
    ExpectAtMost(run.iterations, 200000, "iterations");
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Pole(Input p, PetscReal t, PETSC_UNUSED Input y, PetscReal f[])
{
  const PetscReal s = 1 - t, rates[] = {1 / s, 1 / (s * s), 1 / fabs(s), tan(PETSC_PI / 2 * t), s > 0 ? 1 / s : 0};

  f[0] = rates[(int)p[0]];
}

static PetscErrorCode FailsAtAPoleOfTheForcing(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 20; k++) {
    const Problem problem = {"pole", 1, 0, k / 5 % 2 ? 1 : 2.3, {0}, .p = {(PetscReal)(k % 5)}, .f = Pole};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol %s -ts_atol 1e-9 -ts_max_steps 50000", k < 10 ? "1e-5" : "1e-8"));
    PetscCall(ExpectFailure(&run, ""));
    ExpectWithin(run.t, 1 - 1e-9, 1 + 1e-14, "at time, after %d steps", (int)run.steps);
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Cosine(PETSC_UNUSED Input p, PetscReal t, PETSC_UNUSED Input y, PetscReal f[])
{
  f[0] = cos(t);
}

static PetscErrorCode FailsOnAForcingThatTheTimeCannotResolve(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 14; k <= 16; k++) {
    const Problem problem = {"cosine", 1, pow(10, (PetscReal)k), pow(10, (PetscReal)k) + 1000, {0}, .f = Cosine};
    Run           run;

    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, TIGHT));
    PetscCall(ExpectFailure(&run, "forcing"));
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The branch of y1 that starts at -2 ends at t = 4, and another lies beyond y1 = 2 */
static void Fold(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = y[1];
  f[1] = t - 2 + 3 * y[1] - y[1] * y[1] * y[1];
}

static void FoldJacobian(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE])
{
  J[0][1] = 1;
  J[1][1] = 3 - 3 * y[1] * y[1];
}

static PetscErrorCode FailsAtAFold(void)
{
  const Problem problem = {"fold", 2, 0, 5, {0, -2}, .f = Fold, .jacobian = FoldJacobian, .mass = FirstOnly};

  PetscFunctionBeginUser;
  for (PetscInt digits = 4; digits <= 8; digits++) {
    Run run;

    PetscCall(
        RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-%d -ts_atol 1e-%d -ts_max_steps 5000 -pc_type redundant", (int)digits, (int)digits));
    PetscCall(ExpectFailure(&run, ""));
    ExpectWithin(run.t, 4 - 1e-6, 4 + 1e-6, "at time");
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(FindsTheOutcomeOfATransient),
                        TEST(CrossesAnIgnition),
                        TEST(CrossesTheJumpsOfARelaxationOscillator),
                        TEST(CrossesAJumpOfAnAlgebraicEquation),
                        TEST(CrossesASwitchOnTheState),
                        TEST(FollowsASteepForcing),
                        TEST(FollowsASawtooth),
                        TEST(PlacesAJumpWithinTwoRoundOffs),
                        TEST(StopsInsideATransient),
                        TEST(InterpolatesAndRollsBack),
                        TEST(LocatesAnEventInsideATransient),
                        TEST(ShowsSubstepsToTheProgram),
                        TEST(FailsAtABlowUp),
                        TEST(FailsAtAPoleOfTheForcing),
                        TEST(FailsOnAForcingThatTheTimeCannotResolve),
                        TEST(FailsAtAFold)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
