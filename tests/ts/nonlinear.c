/* PETSc's SNES types, line searches and checks on a stage. */
#include "heat.h"

static const char *const TYPES[] = {"newtonls", "newtontr", "ngmres", "anderson", "qn", "nrichardson"};
#define NUM_TYPES PETSC_STATIC_ARRAY_LENGTH(TYPES)

static PetscErrorCode EveryTypeMeetsTheTolerance(void)
{
  const Problem *const problems[] = {&HIRES, &VAN_DER_POL, &TURNING_DAE, &VARYING_MASS};

  PetscFunctionBeginUser;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(problems); p++) {
    const char *const common = "-ts_rtol 1e-6 -ts_atol 1e-6 -pc_type redundant";
    Run               usual, run;

    PetscCall(RunCreate(&usual, problems[p], POSE_NATURAL, "%s", common));
    PetscCall(RunFinish(&usual));
    for (size_t k = 0; k < NUM_TYPES; k++) {
      PetscCall(RunCreate(&run, problems[p], POSE_NATURAL, "%s -snes_type %s", common, TYPES[k]));
      PetscCall(RunFinish(&run));
      ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-6 * ERROR_IN_TOLERANCES, "%s, %s, error", problems[p]->name, TYPES[k]);
      ExpectAtMost(run.steps + run.rejections, 1.3 * (PetscReal)(usual.steps + usual.rejections), "tries");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryTypeSolvesEveryForm(void)
{
  const char *const steps[] = {" ", "-ts_adapt_type none -ts_dt 0.1", "-ts_type gl4 -ts_adapt_type none -ts_dt 0.0625 -snes_mf_operator"};
  const Form        forms[] = {RHS_ALONE, IMPLICIT, SPLIT_PARTIAL, LINEAR_MASS};
  char              options[256];
  Heat              heat;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < NUM_TYPES * PETSC_STATIC_ARRAY_LENGTH(steps); k++) {
    PetscCall(PetscSNPrintf(options, sizeof(options), "-snes_type %s %s", TYPES[k % NUM_TYPES], steps[k / NUM_TYPES]));
    for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(forms) - (k / NUM_TYPES == 2); f++) PetscCall(HeatRun(forms[f], options, &heat));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed stages are solved down to the noise of their differences, so every solver must find the same one of their roots */
static PetscErrorCode EveryTypeFindsTheSameFixedSteps(void)
{
  Problem robertson = ROBERTSON;

  PetscFunctionBeginUser;
  robertson.end = 10;
  for (PetscInt stiff = 0; stiff < 2; stiff++) {
    const Problem    *problem = stiff ? &robertson : &FORCED;
    const char *const common  = stiff ? "-ts_adapt_type none -ts_dt 1 -pc_type redundant" : "-ts_adapt_type none -ts_dt 0.125";
    Run               usual, run;

    PetscCall(RunCreate(&usual, problem, POSE_NATURAL, "%s", common));
    PetscCall(RunFinish(&usual));
    for (size_t k = 0; k < NUM_TYPES; k++) {
      PetscCall(RunCreate(&run, problem, POSE_NATURAL, "%s -snes_type %s", common, TYPES[k]));
      PetscCall(RunFinish(&run));
      ExpectAtMost(run.reason > 0 ? hypot(run.y[0] - usual.y[0], run.y[1] - usual.y[1]) : NAN, 1e-9, "%s, %s, distance", problem->name, TYPES[k]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static struct Seen {
  PetscInt  iterations[2], total; /* of each stage, and of both */
  PetscInt  size;                 /* of the largest vector that a check saw */
  PetscReal lowest;               /* entry of a stage */
} seen;

static PetscErrorCode CountIterations(TS ts, PETSC_UNUSED PetscReal t, PetscInt stage, PETSC_UNUSED Vec Y[])
{
  PetscInt total;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNESIterations(ts, &total));
  seen.iterations[stage] += total - seen.total;
  seen.total = total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IterationsOfStages(Run *run, PetscReal iterations[2])
{
  PetscFunctionBeginUser;
  seen = (struct Seen){0};
  PetscCall(TSSetPostStage(run->ts, CountIterations));
  PetscCall(RunFinish(run));
  ExpectAtMost(RunError(run, PETSC_FALSE), 1e-4, "%s: error", run->options);
  for (PetscInt k = 0; k < 2; k++) iterations[k] = (PetscReal)seen.iterations[k] / (PetscReal)run->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FIXED_STEPS "-ts_adapt_type none -ts_dt 0.125 -pc_type redundant"
#define DAMPED      "snes_linesearch_type basic -%ssnes_linesearch_damping 0.5"

/* Half steps gain a factor of 2, where whole ones gain 13 or more. From 1e-4 to 1e-7 that alone takes 10 iterations. */
static PetscErrorCode ADampedLineSearchSlowsTheStagesThatHaveIt(void)
{
  const struct {
    const char *prefix, *type;
    PetscBool   damped[2];
  } cases[] = {{"", "", {1, 1}},
               {"", "-snes_type nrichardson", {1, 1}},
               {"itsfo_stage2_", "", {0, 1}},
               {"itsfo_stage1_", "-itsfo_stage1_snes_type nrichardson", {1, 0}},
               {"", "-itsfo_stage2_snes_type itsfonewton", {1, 0}}};
  PetscReal usual[2], found[2];
  Run       run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, FIXED_STEPS));
  PetscCall(IterationsOfStages(&run, usual));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, FIXED_STEPS " %s -%s" DAMPED, cases[k].type, cases[k].prefix, cases[k].prefix));
    PetscCall(IterationsOfStages(&run, found));
    for (PetscInt s = 0; s < 2; s++)
      ExpectWithin(found[s] - usual[s], cases[k].damped[s] ? 3 : -usual[s], cases[k].damped[s] ? 25 : 1, "more iterations in stage %d", (int)s + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HonoursALineSearchThatIsSetInCode(void)
{
  PetscReal      usual[2], found[2];
  SNESLineSearch linesearch;
  SNES           snes;
  Run            run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, FIXED_STEPS));
  PetscCall(IterationsOfStages(&run, usual));
  /* The second time a stage has options of its own, and the TS has taken a step and read its options again */
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, FIXED_STEPS " %s", k ? "-itsfo_stage2_snes_max_it 90" : ""));
    PetscCall(TSGetSNES(run.ts, &snes));
    PetscCall(SNESSetType(snes, SNESNRICHARDSON));
    PetscCall(SNESGetLineSearch(snes, &linesearch));
    PetscCall(SNESLineSearchSetType(linesearch, "basic"));
    PetscCall(SNESLineSearchSetDamping(linesearch, 0.5));
    if (k) {
      PetscCall(TSStep(run.ts));
      PetscCall(TSSetFromOptions(run.ts));
    }
    PetscCall(IterationsOfStages(&run, found));
    for (PetscInt s = 0; s < 2; s++) ExpectWithin(found[s] - usual[s], 3, 25, "more iterations in stage %d", (int)s + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HonoursALineSearchThatIsChangedBetweenSteps(void)
{
  PetscReal      usual[2], found[2];
  SNESLineSearch linesearch;
  SNES           snes;
  Run            run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, FIXED_STEPS));
  PetscCall(IterationsOfStages(&run, usual));
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, FIXED_STEPS));
  PetscCall(TSStep(run.ts));
  PetscCall(TSGetSNES(run.ts, &snes));
  PetscCall(SNESReset(snes));
  PetscCall(SNESGetLineSearch(snes, &linesearch));
  PetscCall(SNESLineSearchSetDamping(linesearch, 0.5));
  PetscCall(IterationsOfStages(&run, found));
  for (PetscInt s = 0; s < 2; s++) ExpectWithin(found[s] - usual[s], 3, 25, "more iterations in stage %d", (int)s + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Plain iterations with J = -300 I converge only in short steps. Methods that learn from their iterates need no such help, unless they
  assume symmetry.
*/
static PetscErrorCode AccelerationMakesUpForAWrongJacobian(void)
{
  Problem problem = FORCED;
  Run     usual, run;

  PetscFunctionBeginUser;
  problem.jacobian = WrongJacobian;
  problem.p[1]     = -300;
  PetscCall(RunCreate(&usual, &problem, POSE_NATURAL, "-ts_rtol 1e-5 -ts_atol 1e-5"));
  PetscCall(RunFinish(&usual));
  for (size_t k = 2; k < 5; k++) {
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-ts_rtol 1e-5 -ts_atol 1e-5 -snes_type %s -snes_qn_type broyden", TYPES[k]));
    PetscCall(RunFinish(&run));
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-5 * ERROR_IN_TOLERANCES, "%s, error", TYPES[k]);
    ExpectAtMost(run.steps + run.rejections, 0.7 * (PetscReal)(usual.steps + usual.rejections), "tries");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0' = -p0 y0, with the product y1 */
static void Decay(Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -p[0] * y[0];
  f[1] = p[0] * y[0];
}

static PetscErrorCode NoteLowest(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PetscInt stage, Vec Y[])
{
  PetscReal lowest;

  PetscFunctionBeginUser;
  PetscCall(VecMin(Y[stage], NULL, &lowest));
  seen.lowest = PetscMin(seen.lowest, lowest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets negative entries to zero */
static PetscErrorCode Clip(SNESLineSearch linesearch, PETSC_UNUSED Vec X, PETSC_UNUSED Vec Y, Vec W, PETSC_UNUSED PetscBool *changed_y,
                           PetscBool *changed_w, void *ctx)
{
  PetscReal *w;
  PetscInt   n;
  SNES       snes;

  PetscFunctionBeginUser;
  PetscCall(SNESLineSearchGetSNES(linesearch, &snes));
  PetscCheck(snes == (SNES)ctx, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The line search shows another SNES");
  PetscCall(VecGetSize(W, &n));
  seen.size = PetscMax(seen.size, n);
  PetscCall(VecGetLocalSize(W, &n));
  PetscCall(VecGetArray(W, &w));
  for (PetscInt i = 0; i < n; i++) w[i] = PetscMax(w[i], 0);
  PetscCall(VecRestoreArray(W, &w));
  *changed_w = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allows no move at all */
static PetscErrorCode Freeze(PETSC_UNUSED SNESLineSearch linesearch, PETSC_UNUSED Vec X, Vec Y, PETSC_UNUSED Vec W, PetscBool *changed_y,
                             PETSC_UNUSED PetscBool *changed_w, PETSC_UNUSED void *ctx)
{
  *changed_y = PETSC_TRUE;
  return VecZeroEntries(Y);
}

static PetscErrorCode SetPostCheck(TS ts, PetscErrorCode (*check)(SNESLineSearch, Vec, Vec, Vec, PetscBool *, PetscBool *, void *))
{
  SNESLineSearch linesearch;
  SNES           snes;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetLineSearch(snes, &linesearch));
  PetscCall(SNESLineSearchSetPostCheck(linesearch, check, snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const GUARDED[] = {"-snes_max_it 100",    "-itsfo_stage2_snes_max_it 90",
                                      "-snes_type newtonls", "-snes_type newtontr",
                                      "-snes_type anderson", "-snes_type ngmres",
                                      "-snes_type qn",       "-itsfo_stage1_snes_type nrichardson"};

/* R(z) is negative far out on the real axis, so without the check y0 changes its sign */
static PetscErrorCode APostCheckKeepsTheSolutionPositive(void)
{
  const Problem problem = {"decay", 2, 0, 1, {1, 0}, .p = {1e4}, .f = Decay, .reference = {0, 1}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k <= PETSC_STATIC_ARRAY_LENGTH(GUARDED); k++) {
    Run run;

    seen = (struct Seen){0};
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-pc_type redundant %s", k ? GUARDED[k - 1] : ""));
    if (k) PetscCall(SetPostCheck(run.ts, Clip));
    PetscCall(TSSetPostStage(run.ts, NoteLowest));
    PetscCall(RunFinish(&run));
    ExpectWithin(seen.lowest, k ? 0 : -1, k ? 0 : -1e-12, "%s: lowest value of a stage", run.options);
    ExpectEqual(seen.size, k ? 2 : 0, "size of the vectors that the check sees");
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-4, "error");
    ExpectAtMost(run.steps + run.rejections, 50, "tries, a regression bound");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode APostCheckCannotPassAnUnsolvedStage(void)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(GUARDED); k++) {
    Run run;

    PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.125 %s", GUARDED[k]));
    PetscCall(SetPostCheck(run.ts, Freeze));
    PetscCall(RunFinish(&run));
    ExpectEqual(run.reason < 0 && run.t == 0, 1, "%s: fails at once", GUARDED[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StaysRightUnderKSPOnly(void)
{
  Run usual, run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&usual, &FORCED, POSE_NATURAL, FIXED_STEPS));
  PetscCall(RunFinish(&usual));
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, FIXED_STEPS " -snes_type ksponly"));
  PetscCall(RunFinish(&run));
  ExpectEqual(run.y[0] == usual.y[0] && run.y[1] == usual.y[1] && run.iterations == usual.iterations, 1, "the run is the default one");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GivesTheSNESBackToAnotherType(void)
{
  PetscReal rtol;
  PetscBool same;
  SNES      snes;
  Run       run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-ts_adapt_type none -ts_dt 0.01 -snes_type qn"));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(TSStep(run.ts));
    PetscCall(TSReset(run.ts));
    PetscCall(TSSetSolution(run.ts, run.Y));
  }
  PetscCall(TSSetType(run.ts, TSCN));
  PetscCall(TSGetSNES(run.ts, &snes));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESQN, &same));
  PetscCall(SNESGetTolerances(snes, NULL, &rtol, NULL, NULL, NULL));
  ExpectEqual(same && rtol == 1e-8, 1, "it has its type and PETSc's tolerance");
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(EveryTypeMeetsTheTolerance),           TEST(EveryTypeSolvesEveryForm),
                        TEST(EveryTypeFindsTheSameFixedSteps),      TEST(ADampedLineSearchSlowsTheStagesThatHaveIt),
                        TEST(HonoursALineSearchThatIsSetInCode),    TEST(HonoursALineSearchThatIsChangedBetweenSteps),
                        TEST(AccelerationMakesUpForAWrongJacobian), TEST(APostCheckKeepsTheSolutionPositive),
                        TEST(APostCheckCannotPassAnUnsolvedStage),  TEST(StaysRightUnderKSPOnly),
                        TEST(GivesTheSNESBackToAnotherType)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
