/* Every way to pose a problem, and to solve its stages with a KSP. */
#include "heat.h"

static PetscErrorCode SolvesEveryForm(void)
{
  const char *const options[] = {" ", "-ts_adapt_type none -ts_dt 0.1", "-ts_type gl4 -ts_adapt_type none -ts_dt 0.0625",
                                 "-itsfo_stage1_pc_type jacobi"};
  Heat              heat;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++)
    for (Form form = RHS; form < NUM_FORMS; form++) PetscCall(HeatRun(form, options[k], &heat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesWithEverySolver(void)
{
  const char *const options[] = {
    "-pc_type redundant -ksp_type preonly",
    "-pc_type bjacobi",
    "-pc_type mg -pc_mg_levels 3",
    "-pc_type mg -pc_mg_levels 3 -pc_mg_galerkin",
    "-pc_type gamg",
#if defined(PETSC_HAVE_HYPRE)
    "-pc_type hypre",
#endif
    "-itsfo_stage2_pc_type mg -pc_mg_levels 3",
    "-snes_mf",
    "-snes_mf_operator",
    "-snes_mf_operator -itsfo_stage2_ksp_type bcgs",
    "-snes_fd",
    "-snes_fd_color",
    "-snes_rtol 1e-14",
    "-ksp_atol 1e-3",
    "-snes_lag_preconditioner -2",
    "-ts_adapt_type basic",
    "-ts_adapt_type dsp",
    "-ts_adapt_wnormtype infinity"
  };
  const Form forms[] = {RHS, RHS_ALONE, IMPLICIT, SPLIT};
  Heat       heat;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++)
    for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(forms); f++) PetscCall(HeatRun(forms[f], options[k], &heat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReusesJacobiansUnlessToldOtherwise(void)
{
  Heat heat;

  PetscFunctionBeginUser;
  PetscCall(HeatRun(RHS, "-ts_adapt_dt_max 0.07", &heat));
  ExpectAtMost(heat.setups, (PetscReal)heat.steps / 2, "set-ups by default");
  PetscCall(HeatRun(RHS, "-ts_adapt_type none -ts_dt 0.05", &heat));
  /* Stages that took their guesses for far ones would each need a set-up */
  ExpectAtMost(heat.setups, 2 * (PetscReal)heat.steps - 1, "set-ups in fixed steps, where the solution has a zero");
  PetscCall(HeatRun(RHS, "-snes_lag_jacobian 1", &heat));
  ExpectWithin((PetscReal)heat.setups, 2 * (PetscReal)heat.steps, 20 * (PetscReal)heat.steps, "set-ups at a lag of 1");
  PetscCall(HeatRun(RHS, "-snes_lag_jacobian -2", &heat));
  ExpectEqual(heat.setups, 1, "set-ups at a lag of -2");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolver(SNES snes, KSPType ksp_type, PCType pc_type, PetscReal rtol)
{
  PetscBool same[2];
  PetscReal actual;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetTolerances(ksp, &actual, NULL, NULL, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, ksp_type, &same[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, pc_type, &same[1]));
  ExpectEqual(same[0] && same[1] && actual == rtol, 1, "the solver is %s with %s at %g", ksp_type, pc_type, (double)rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountedIdentity(PC pc, Vec X, Vec Y)
{
  Heat *heat;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &heat));
  heat->calls++;
  PetscCall(VecCopy(X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two TS in turns: one on all ranks with a prefix and options for a stage, and one on each rank alone with a KSP that is set in code */
static PetscErrorCode KeepsTwoIntegratorsApart(void)
{
  const char options[] = "-one_ksp_type bcgs -one_ksp_rtol 1e-5 -one_pc_type jacobi -one_itsfo_stage2_pc_type redundant -one_itsfo_C order5";
  Heat       one, two;
  SNES       snes;
  KSP        ksp;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(SetOptions(options, PETSC_TRUE));
  PetscCall(HeatCreate(PETSC_COMM_WORLD, IMPLICIT, "one_", &one));
  PetscCall(HeatCreate(PETSC_COMM_SELF, RHS, NULL, &two));
  PetscCall(TSGetSNES(two.ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-4, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, &two));
  PetscCall(PCShellSetApply(pc, CountedIdentity));
  for (PetscInt k = 0; k < 4; k++) {
    PetscCall(TSStep(one.ts));
    PetscCall(TSStep(two.ts));
  }
  PetscCall(HeatSolve(&one, "the first"));
  PetscCall(HeatSolve(&two, "the second"));
  ExpectEqual(two.calls > 4 * two.steps, 1, "the program's own PC is used");
  PetscCall(ExpectSolver(snes, KSPGMRES, PCSHELL, 1e-4));
  PetscCall(TSGetSNES(one.ts, &snes));
  PetscCall(ExpectSolver(snes, KSPBCGS, PCJACOBI, 1e-5));
  PetscCall(TSITSFOGetStageSNES(one.ts, 2, &snes));
  PetscCall(ExpectSolver(snes, KSPBCGS, PCREDUNDANT, 1e-5));
  PetscCall(HeatDestroy(&one));
  PetscCall(HeatDestroy(&two));
  PetscCall(SetOptions(options, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(SolvesEveryForm), TEST(SolvesWithEverySolver), TEST(ReusesJacobiansUnlessToldOtherwise), TEST(KeepsTwoIntegratorsApart)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
