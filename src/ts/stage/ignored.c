/* Settings of a SNES or a KSP that have no effect on a stage. Each draws one warning. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>
#include "solver_options.h"
#include "ts/core/warning.h"
#include "takeover.h"

/* PETSc's default */
#define DEFAULT_DIVERGENCE_TOLERANCE 1e4

static PetscErrorCode WarnOfSetting(TS ts, PetscBool is_set, const char setting[], const char reason[])
{
  PetscFunctionBegin;
  if (is_set) PetscCall(WarnOnce((PetscObject)ts, "TS type %s ignores %s: %s", ((PetscObject)ts)->type_name, setting, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Warns of each option of the SNES in the families, and marks it as used, so that nothing else reports it again */
PetscErrorCode WarnOfOptions(SNES snes, TS ts, const char *const families[], const char reason[])
{
  const PetscObject object = (PetscObject)snes;
  OptionList        list;

  PetscFunctionBegin;
  PetscCall(OptionListCreate(object->options, object->prefix, families, OPTIONS_ALL, &list));
  for (int i = 0; i < list.count; i++) {
    char      name[128];
    PetscBool is_set;

    PetscCall(PetscSNPrintf(name, sizeof(name), "-%s", list.names[i]));
    PetscCall(PetscOptionsHasName(object->options, object->prefix, name, &is_set));
    PetscCall(WarnOfSetting(ts, is_set, name, reason));
  }
  PetscCall(OptionListDestroy(&list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses bounds, warns of the settings that no stage can honour, and takes off those that SNESSolve() or KSPSolve() would act on */
PetscErrorCode DropUnsupportedSettings(SNES snes, TS ts)
{
  const char          *judged = "a stage is judged by its corrections";
  SNESObjectivePointer objective;

  PetscFunctionBegin;
  PetscCall(SNESGetObjective(snes, &objective, NULL));
  PetscCheck(!snes->xl && !snes->xu && !snes->ops->computevariablebounds, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TS type %s does not support bounds on the solution", ((PetscObject)ts)->type_name);
  PetscCall(WarnOfSetting(ts, (PetscBool)(snes->npc != NULL), "a nonlinear preconditioner (-npc_snes_type)", "Newton's correction has that role"));
  PetscCall(WarnOfSetting(ts, (PetscBool)(snes->gridsequence > 0), "-snes_grid_sequence", "the guess comes from the last step"));
  PetscCall(
      WarnOfSetting(ts, (PetscBool)(snes->ops->computeinitialguess != NULL), "SNESSetComputeInitialGuess()", "the guess comes from the last step"));
  PetscCall(WarnOfSetting(ts, snes->ksp_ewconv, "-snes_ksp_ew", "it chooses the tolerance of the KSP itself, unless -ksp_rtol does"));
  PetscCall(WarnOfSetting(ts, (PetscBool)(snes->divtol != DEFAULT_DIVERGENCE_TOLERANCE), "-snes_divergence_tolerance", judged));
  PetscCall(WarnOfSetting(ts, (PetscBool)(snes->normschedule != SNES_NORM_ALWAYS), "-snes_norm_schedule", judged));
  PetscCall(WarnOfSetting(ts, (PetscBool)(objective != NULL), "SNESSetObjective()", judged));
  PetscCall(SNESDestroy(&snes->npc));
  snes->gridsequence             = 0;
  snes->ops->computeinitialguess = NULL;
  snes->ksp_ewconv               = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a SNES whose stages all use the program's own solver. Monitors that options have set are shown by a Display. */
PetscErrorCode WarnOfIdleKSP(SNES snes, TS ts, PetscBool is_displayed)
{
  const char *const for_ksp[] = {"snes_mf", "snes_fd", "snes_test_jacobian", "snes_lag_preconditioner", "snes_max_linear_solve_fail", NULL};
  const char       *reason    = "the program's own solver stands in for the KSP, unless a -ksp_type or -pc_type is given";

  PetscFunctionBegin;
  PetscCall(WarnOfOptions(snes, ts, for_ksp, reason));
  PetscCall(WarnOfSetting(ts, (PetscBool)(snes->lagjacobian < 0 || snes->lagjac_persist), "a lag of the Jacobian across stages", reason));
  PetscCall(WarnOfSetting(ts, (PetscBool)(!is_displayed && snes->ksp && snes->ksp->numbermonitors > 0), "KSPMonitorSet()", reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a stage's own SNES whose KSP is at work. That inherits options, but not a preconditioner that the program has set in code. */
PetscErrorCode WarnOfUninheritedPC(SNES own, TS ts)
{
  const PetscObject object = (PetscObject)own;
  PetscBool         has_option, is_default;
  PCType            types[2];
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    SNES snes = own;

    if (k == 1) PetscCall(TSGetSNES(ts, &snes));
    PetscCall(SNESGetKSP(snes, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCGetType(pc, &types[k]));
  }
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-pc_type", &has_option));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_default, PCILU, PCICC, PCBJACOBI, PCNONE, ""));
  if (!has_option && types[1] && !is_default && !types[0])
    PetscCall(WarnOnce((PetscObject)ts,
                       "a stage with KSP options of its own ignores the preconditioner %s that the program has set; give it -%spc_type", types[1],
                       object->prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
