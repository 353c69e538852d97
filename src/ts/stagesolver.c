/* The life cycle of the stage solver, and the public functions that TSITSFO and TSGL4 share. */
#include "stagesolver.h"

/* PETSc's limits suit a method that does not expect failures. They are raised unless the user has changed them. */
#define PETSC_MAX_SNES_FAILURES 1
#define PETSC_MAX_REJECTIONS    10
#define PETSC_MAX_ITERATIONS    50
#define MAX_REJECTIONS          40
#define MAX_ITERATIONS          100

/* Any other type would be unsafe on a stage: SNESKSPONLY stops after one inexact correction, and a line search trusts the residual */
static PetscErrorCode AdoptSNES(StageSolver solver, SNES snes)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscCheck(!snes->xl && !snes->xu && !snes->ops->computevariablebounds, StageSolverComm(solver), PETSC_ERR_SUP,
             "TS type %s does not support bounds on the solution", ((PetscObject)solver->ts)->type_name);
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESITSFO, &ours));
  if (!ours) {
    const PetscBool skipped_ksp = (PetscBool)(snes->setfromoptionscalled && !snes->usesksp);
    KSP             ksp;

    PetscCall(SNESSetType(snes, SNESITSFO));
    PetscCall(SNESGetKSP(snes, &ksp));
    if (skipped_ksp) PetscCall(KSPSetFromOptions(ksp));
    if (snes->max_its == PETSC_MAX_ITERATIONS && !solver->given.max_it) snes->max_its = MAX_ITERATIONS;
    PetscCall(SNESDestroy(&snes->npc));
  }
  snes->data = solver;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESSolve() would allocate two vectors that the iteration does not use */
static PetscErrorCode LendVector(Vec X, Vec *place)
{
  PetscFunctionBegin;
  if (*place) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)X));
  *place = X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program may replace or retype the SNES of the TS at any time, so this precedes every step */
PetscErrorCode StageSolverAdoptSolvers(StageSolver solver)
{
  SNES common;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(solver->ts, &common));
  if (common != solver->common_system.snes) {
    PetscCall(JacobianReset(solver));
    solver->common_system.rtol = 0;
    PetscCall(ShiftedSystemReset(&solver->common_system));
    solver->common_system.snes = common;
  }
  PetscCall(AdoptSNES(solver, common));
  common->usesksp = PETSC_FALSE;
  for (PetscInt k = 0; k < solver->num_stages; k++) {
    const SNES snes = solver->slot[k].snes ? solver->slot[k].snes : common;

    PetscCall(AdoptSNES(solver, snes));
    PetscCall(LendVector(solver->residual[0], &snes->vec_func));
    PetscCall(LendVector(solver->correction[1], &snes->vec_sol_update));
    /* SNESView() then shows only the KSPs that are at work */
    if (snes != common) snes->usesksp = solver->slot[k].own_ksp;
    if (StageSolverSystem(solver, k) == &solver->common_system) common->usesksp = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageSolverSolve(StageSolver solver, const Stage *stage, SNESConvergedReason *reason)
{
  const TS             ts     = solver->ts;
  const SNES           snes   = solver->slot[stage->index].snes ? solver->slot[stage->index].snes : ts->snes;
  const ShiftedSystem *system = StageSolverSystem(solver, stage->index);

  PetscFunctionBegin;
  solver->stage = stage;
  PetscCall(SNESSolve(snes, NULL, stage->x->u));
  solver->stage = NULL;
  ts->snes_its += snes->iter;
  /* TSAdaptCheckStage() looks only there */
  *reason = ts->snes->reason = snes->reason;
  if (*reason == SNES_DIVERGED_NOT_FINITE || (*reason == SNES_DIVERGED_LINEAR_SOLVE && system->failure == KSP_DIVERGED_NANORINF))
    PetscCall(StepSetCause(solver, "a NaN or an infinity arose in stage %" PetscInt_FMT, stage->index + 1));
  else if (*reason == SNES_DIVERGED_LINEAR_SOLVE)
    PetscCall(
        StepSetCause(solver, "the linear solver failed in stage %" PetscInt_FMT " (%s)", stage->index + 1, KSPConvergedReasons[system->failure]));
  else if (*reason < 0)
    PetscCall(
        StepSetCause(solver, "Newton's method did not converge in stage %" PetscInt_FMT " (%s)", stage->index + 1, SNESConvergedReasons[*reason]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSRefuseSensitivities(TS ts)
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP, "TS type %s supports neither adjoint nor forward sensitivities, nor cost integrals",
          ((PetscObject)ts)->type_name);
}

/* ts->data must be zeroed memory that begins with the solver */
PetscErrorCode StageSolverCreate(TS ts, PetscInt num_stages)
{
  const StageSolver solver = TSStageSolver(ts);

  PetscFunctionBegin;
  solver->ts                = ts;
  solver->num_stages        = num_stages;
  ts->usessnes              = PETSC_TRUE;
  ts->ops->snesfunction     = SNESTSFormFunction_Shifted;
  ts->ops->snesjacobian     = SNESTSFormJacobian_Shifted;
  ts->ops->adjointsetup     = TSRefuseSensitivities;
  ts->ops->forwardsetup     = TSRefuseSensitivities;
  ts->ops->forwardintegral  = TSRefuseSensitivities;
  solver->raised.failures   = (PetscBool)(ts->max_snes_failures == PETSC_MAX_SNES_FAILURES);
  solver->raised.rejections = (PetscBool)(ts->max_reject == PETSC_MAX_REJECTIONS);
  if (solver->raised.failures) PetscCall(TSSetMaxSNESFailures(ts, -1));
  if (solver->raised.rejections) ts->max_reject = MAX_REJECTIONS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageSolverSetUp(StageSolver solver)
{
  const TS            ts   = solver->ts;
  const MPI_Comm      comm = StageSolverComm(solver);
  const char         *type = ((PetscObject)ts)->type_name;
  TSI2FunctionPointer second_order;
  PetscBool           transient;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &ts->dm));
  PetscCall(DMTSGetI2Function(ts->dm, &second_order, NULL));
  PetscCall(TSHasTransientVariable(ts, &transient));
  PetscCheck(!second_order, comm, PETSC_ERR_SUP, "TS type %s solves first-order equations, not those of TSSetI2Function()", type);
  PetscCheck(!transient, comm, PETSC_ERR_SUP, "TS type %s does not support TSSetTransientVariable()", type);
  switch (ts->equation_type) {
  case TS_EQ_DAE_SEMI_EXPLICIT_INDEX2:
  case TS_EQ_DAE_SEMI_EXPLICIT_INDEX3:
  case TS_EQ_DAE_SEMI_EXPLICIT_INDEXHI:
  case TS_EQ_DAE_IMPLICIT_INDEX2:
  case TS_EQ_DAE_IMPLICIT_INDEX3:
  case TS_EQ_DAE_IMPLICIT_INDEXHI:
    SETERRQ(comm, PETSC_ERR_SUP, "The equation is declared a DAE of index 2 or higher, and TS type %s handles index 1 at most", type);
  default:
    break;
  }
  PetscCheck(ts->steps > 0 || ts->max_time >= ts->ptime, comm, PETSC_ERR_USER_INPUT,
             "The end time %g is before the start time %g, and TS type %s only steps forward", (double)ts->max_time, (double)ts->ptime, type);
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecDuplicateOnce(ts->vec_sol, &solver->residual[k]));
    PetscCall(VecDuplicateOnce(ts->vec_sol, &solver->correction[k]));
  }
  PetscCall(StageSolverAdoptSolvers(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageSolverReset(StageSolver solver)
{
  const SNES common = solver->ts->snes;

  PetscFunctionBegin;
  if (common && common->vec_func == solver->residual[0]) PetscCall(VecDestroy(&common->vec_func));
  if (common && common->vec_sol_update == solver->correction[1]) PetscCall(VecDestroy(&common->vec_sol_update));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&solver->residual[k]));
    PetscCall(VecDestroy(&solver->correction[k]));
  }
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDestroy(&solver->work[k]));
  PetscCall(VecDestroy(&solver->stalled));
  PetscCall(VecDestroy(&solver->roundoff));
  PetscCall(JacobianReset(solver));
  if (solver->common_system.snes != common) solver->common_system.snes = NULL;
  PetscCall(ShiftedSystemReset(&solver->common_system));
  PetscCall(ShiftedSystemReset(&solver->user_system));
  for (PetscInt k = 0; k < solver->num_stages; k++) {
    PetscCall(ShiftedSystemReset(&solver->slot[k].own_system));
    if (solver->slot[k].snes) PetscCall(SNESReset(solver->slot[k].snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the TS as another type would expect to find it */
PetscErrorCode StageSolverDestroy(StageSolver solver)
{
  const TS  ts   = solver->ts;
  PetscBool ours = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < solver->num_stages; k++) PetscCall(SNESDestroy(&solver->slot[k].snes));
  if (ts->snes) PetscCall(PetscObjectTypeCompare((PetscObject)ts->snes, SNESITSFO, &ours));
  if (ours) PetscCall(SNESSetType(ts->snes, ts->problem_type == TS_LINEAR ? SNESKSPONLY : SNESNEWTONLS));
  if (solver->raised.failures && ts->max_snes_failures < 0) ts->max_snes_failures = PETSC_MAX_SNES_FAILURES;
  if (solver->raised.rejections && ts->max_reject == MAX_REJECTIONS) ts->max_reject = PETSC_MAX_REJECTIONS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an ASCII viewer */
PetscErrorCode StageSolverView(StageSolver solver, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " shifted solves with %" PetscInt_FMT " set-ups\n", solver->num_solves, solver->num_setups));
  for (PetscInt k = 0; k < solver->num_stages; k++) {
    const StageSlot *slot   = &solver->slot[k];
    const char      *linear = slot->own_ksp ? "two real shifted solves by its own KSP" : "two real shifted solves by the common KSP";

    if (StageSolverSystem(solver, k) == &solver->user_system) linear = "one complex shifted solve by the program's solver";
    PetscCall(PetscViewerASCIIPrintf(viewer, "stage %" PetscInt_FMT ": %s SNES, %s\n", k + 1, slot->snes ? "its own" : "the common", linear));
    if (!slot->snes) continue;
    PetscCall(PetscViewerASCIIPushTab(viewer));
    PetscCall(SNESView(slot->snes, viewer));
    PetscCall(PetscViewerASCIIPopTab(viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for a TS of another type, unless a solver is required */
PetscErrorCode TSFindStageSolver(TS ts, PetscBool required, StageSolver *solver)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &ours, TSITSFO, TSGL4, ""));
  PetscCheck(ours || !required, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "The TS is of neither type " TSITSFO " nor " TSGL4);
  *solver = ours ? TSStageSolver(ts) : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetTimeDerivative - Gives the exact time derivative of the residual, which is otherwise taken by differences

  Logically Collective

  Input Parameters:
+ ts         - the `TS`, with its type set
. derivative - the function, or `NULL` for differences
- ctx        - its context

  Level: intermediate

  Note:
  The program must then call `TSRestartStep()` whenever the equation jumps or changes between two steps.

.seealso: `TSITSFO`, `TSITSFOTimeDerivativeFn`
@*/
PetscErrorCode TSITSFOSetTimeDerivative(TS ts, TSITSFOTimeDerivativeFn *derivative, void *ctx)
{
  StageSolver solver = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindStageSolver(ts, PETSC_FALSE, &solver));
  if (!solver) PetscFunctionReturn(PETSC_SUCCESS);
  solver->time_derivative     = derivative;
  solver->time_derivative_ctx = ctx;
  solver->fused_solve         = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetShiftSolver - Gives a solver for the Jacobian at a complex shift, which replaces two real solves by one

  Logically Collective

  Input Parameters:
+ ts    - the `TS`, with its type set
. setup - called at least once in each stage
. solve - called once in each Newton iteration, and for the error estimate
- ctx   - their context

  Level: advanced

  Note:
  A stage uses a `KSP` all the same if a `-ksp_` or `-pc_` option addresses it, or after `TSITSFOGetStageSNES()`. If no stage does, no matrix
  is created. Two `NULL` functions remove the solver.

.seealso: `TSITSFO`, `TSITSFOShiftSetUpFn`, `TSITSFOShiftSolveFn`
@*/
PetscErrorCode TSITSFOSetShiftSolver(TS ts, TSITSFOShiftSetUpFn *setup, TSITSFOShiftSolveFn *solve, void *ctx)
{
  StageSolver solver = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindStageSolver(ts, PETSC_FALSE, &solver));
  PetscCheck(!setup == !solve, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_NULL, "A shift solver needs both of its functions");
  if (!solver) PetscFunctionReturn(PETSC_SUCCESS);
  solver->shift_setup = setup;
  solver->shift_solve = solve;
  solver->shift_ctx   = ctx;
  solver->fused_solve = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOGetStageSNES - Gives one stage a `SNES` and a `KSP` of its own, in place of those of `TSGetSNES()`, and returns that `SNES`

  Collective

  Input Parameters:
+ ts    - the `TS`
- stage - 1 or 2

  Output Parameter:
. snes - the solver, with the options prefix `itsfo_stage1_` or `itsfo_stage2_`; the `TS` owns it

  Level: advanced

.seealso: `TSITSFO`, `TSGetSNES()`
@*/
PetscErrorCode TSITSFOGetStageSNES(TS ts, PetscInt stage, SNES *snes)
{
  StageSolver solver = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindStageSolver(ts, PETSC_TRUE, &solver));
  PetscCheck(stage >= 1 && stage <= solver->num_stages, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "Stage %" PetscInt_FMT " is not from 1 to %" PetscInt_FMT, stage, solver->num_stages);
  PetscCall(StageSolverCreateSNES(solver, stage - 1));
  solver->slot[stage - 1].own_ksp = PETSC_TRUE;
  *snes                           = solver->slot[stage - 1].snes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOGetLinearCounts - Gets the work on shifted systems since step 0

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameters:
+ setups - the number of Jacobians formed, or `NULL`
- solves - the number of real or complex shifted solves, or `NULL`

  Level: intermediate

.seealso: `TSITSFO`, `TSGetKSPIterations()`, `TSGetSNESIterations()`
@*/
PetscErrorCode TSITSFOGetLinearCounts(TS ts, PetscInt *setups, PetscInt *solves)
{
  StageSolver solver = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindStageSolver(ts, PETSC_TRUE, &solver));
  if (setups) *setups = solver->num_setups;
  if (solves) *solves = solver->num_solves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOGetFailure - Says why the last step failed

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. failure - a sentence, valid until the next step, or `NULL` if the step did not fail

  Level: intermediate

.seealso: `TSITSFO`, `TSGetConvergedReason()`, `TSSetErrorIfStepFails()`
@*/
PetscErrorCode TSITSFOGetFailure(TS ts, const char *failure[])
{
  StageSolver solver = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindStageSolver(ts, PETSC_TRUE, &solver));
  *failure = solver->failure[0] ? solver->failure : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
