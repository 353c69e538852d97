/* A TS's state outside its steps: saved and loaded, and made consistent. */
#include "heat.h"

/* The file keeps the addresses of the callbacks but not their contexts, so the equation is posed anew */
static PetscErrorCode LoadsWhatItSaved(void)
{
  const char *const options[]  = {"-itsfo_C damp -ts_adapt_type dsp", "-itsfo_C 0.03", "-ts_type gl4"};
  const char *const adaptors[] = {TSADAPTDSP, TSADAPTPREDICTIVE, TSADAPTNONE};
  const PetscReal   C[]        = {TSITSFO_C_DAMP, 0.03};
  char              path[64];
  PetscMPIInt       ranks;
  /* A debug build of PETSc hangs in TSView() of a parallel TS of any type, whose header one rank writes by a collective call */
  const MPI_Comm comm = PetscDefined(USE_DEBUG) ? PETSC_COMM_SELF : PETSC_COMM_WORLD;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscSNPrintf(path, sizeof(path), "saved-%d-of-%d.bin", comm == PETSC_COMM_SELF ? PetscGlobalRank : 0, ranks));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscViewer viewer;
    PetscReal   loaded_C;
    PetscBool   same[3];
    TSAdapt     adapt;
    Heat        heat;
    TS          loaded;
    Vec         U;
    DM          dm;
    PetscInt    references;

    PetscCall(SetOptions(options[k], PETSC_TRUE));
    PetscCall(HeatCreate(comm, RHS, NULL, &heat));
    PetscCall(SetOptions(options[k], PETSC_FALSE));
    PetscCall(TSStep(heat.ts));
    PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_WRITE, &viewer));
    PetscCall(TSView(heat.ts, viewer));
    PetscCall(PetscViewerDestroy(&viewer));

    PetscCall(TSCreate(comm, &loaded));
    PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_READ, &viewer));
    PetscCall(TSLoad(loaded, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(TSGetSolution(loaded, &U));
    PetscCall(TSGetAdapt(loaded, &adapt));
    PetscCall(VecEqual(U, heat.U, &same[0]));
    PetscCall(PetscObjectTypeCompare((PetscObject)loaded, k < 2 ? TSITSFO : TSGL4, &same[1]));
    PetscCall(PetscObjectTypeCompare((PetscObject)adapt, adaptors[k], &same[2]));
    ExpectEqual(same[0] && same[1] && same[2], 1, "%s: the solution, the type and the adaptor are back", options[k]);
    if (k < 2) {
      PetscCall(TSITSFOGetC(loaded, &loaded_C));
      ExpectEqual(loaded_C, C[k], "C");
    }
    PetscCall(TSGetDM(loaded, &dm));
    PetscCall(PetscObjectReference((PetscObject)dm));
    PetscCall(HeatMoveTo(&heat, loaded));
    PetscCall(HeatSolve(&heat, "the loaded TS"));
    PetscCall(HeatDestroy(&heat));
    /* TSLoad() never gives up its own reference to the DM */
    PetscCall(PetscObjectGetReference((PetscObject)dm, &references));
    while (references-- > 0) PetscCall(PetscObjectDereference((PetscObject)dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y0' = -y0, 0 = y1^3 + y1 - 10 y0 (1 + (t > 1)) */
static void Cubic(PETSC_UNUSED Input p, PetscReal t, Input y, PetscReal f[])
{
  f[0] = -y[0];
  f[1] = y[1] * y[1] * y[1] + y[1] - (t > 1 ? 30 : 10) * y[0];
}

static void NoRoot(PETSC_UNUSED Input p, PETSC_UNUSED PetscReal t, Input y, PetscReal f[])
{
  f[0] = -y[0];
  f[1] = y[1] * y[1] + 1;
}

static PetscErrorCode MakesAStateConsistentForAnyType(void)
{
  const char *const types[] = {TSITSFO, TSGL4, TSBDF, "bdf -snes_lag_jacobian 20 -snes_lag_jacobian_persists", "beuler -snes_fd", TSROSW};
  const Problem     cubic   = {"cubic", 2, 0, 1e-2, {1, -40}, .f = Cubic, .mass = FirstOnly};
  const Problem     no_root = {"no root", 2, 0, 1, {1, 0.7}, .f = NoRoot, .mass = FirstOnly};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++) {
    PetscReal y[MAX_SIZE];
    PetscBool found;
    Run       run;

    PetscCall(RunCreate(&run, &cubic, POSE_NATURAL, "-pc_type redundant -ts_dt 1e-3 -ts_type %s", types[k]));
    /* The roots are 3 after the jump, and 2 before it */
    for (PetscInt t = 1; t >= 0; t--) {
      PetscCall(TSITSFOComputeConsistentState(run.ts, (PetscReal)t, run.Y, &found));
      PetscCall(Gather(run.Y, y));
      ExpectAtMost(found ? hypot(y[0] - 1, y[1] - 2 - (PetscReal)t) : NAN, 1e-12, "%s, t = %d: error of the state", types[k], (int)t);
    }
    PetscCall(RunFinish(&run));
    ExpectAtMost(run.reason > 0 ? fabs(run.y[0] - exp(-1e-2)) : NAN, 1e-4, "error of the solve that follows");

    PetscCall(RunCreate(&run, &no_root, POSE_NATURAL, "-pc_type redundant -ts_type %s", types[k]));
    PetscCall(TSITSFOComputeConsistentState(run.ts, 0, run.Y, &found));
    PetscCall(Gather(run.Y, y));
    ExpectEqual(!found && y[0] == 1 && y[1] == 0.7, 1, "with no root, the state stays");
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The offsets lie in the null space of the mass, so the published start must come back */
static PetscErrorCode MovesOnlyTheAlgebraicPart(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    const PetscReal offset[MAX_SIZE] = {0.1, 0.1, 0, -0.2, -0.2, 0, 5, 5};
    Problem         problem          = TRANSISTOR;
    PetscReal       y[MAX_SIZE];
    PetscBool       found;
    Run             run;

    for (PetscInt i = 0; i < problem.n; i++) problem.y0[i] += offset[i];
    PetscCall(PetscArraycpy(problem.reference, TRANSISTOR.y0, MAX_SIZE));
    PetscCall(RunCreate(&run, &problem, POSE_NATURAL, "-pc_type redundant -ts_type %s", k ? TSBDF : TSITSFO));
    PetscCall(TSITSFOComputeConsistentState(run.ts, 0, run.Y, &found));
    PetscCall(Gather(run.Y, y));
    ExpectAtMost(found ? Error(&problem, 0, y, PETSC_FALSE) : NAN, 1e-8, "error of the state");
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(LoadsWhatItSaved), TEST(MakesAStateConsistentForAnyType), TEST(MovesOnlyTheAlgebraicPart)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
