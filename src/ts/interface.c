/* The public functions that TSITSFO and TSGL4 share. */
#include "integrator.h"

/* NULL for a TS of another type, unless one of the two is required */
static PetscErrorCode TSFindIntegrator(TS ts, PetscBool required, Integrator **integrator)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  *integrator = TSHasIntegrator(ts) ? TSIntegrator(ts) : NULL;
  PetscCheck(*integrator || !required, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "The TS is of neither type " TSITSFO " nor " TSGL4);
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
  Integrator *integrator = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_FALSE, &integrator));
  if (!integrator) PetscFunctionReturn(PETSC_SUCCESS);
  integrator->equation.time_derivative                         = derivative;
  integrator->equation.time_derivative_ctx                     = ctx;
  StageSolverGetProgramSolver(integrator->stages)->fused_solve = NULL;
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
  A stage uses a `KSP` all the same if a `-ksp_` or `-pc_` option configures it, or after `TSITSFOGetStageSNES()`. If no stage does, no matrix
  is created. Options that only look, such as -ksp_monitor and -ksp_view, show this solver. Two `NULL` functions remove the solver.

.seealso: `TSITSFO`, `TSITSFOShiftSetUpFn`, `TSITSFOShiftSolveFn`
@*/
PetscErrorCode TSITSFOSetShiftSolver(TS ts, TSITSFOShiftSetUpFn *setup, TSITSFOShiftSolveFn *solve, void *ctx)
{
  Integrator *integrator = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_FALSE, &integrator));
  PetscCheck(!setup == !solve, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_NULL, "A shift solver needs both of its functions");
  if (integrator) *StageSolverGetProgramSolver(integrator->stages) = (ProgramSolver){.setup = setup, .solve = solve, .ctx = ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetShiftSolverView - Gives a function that describes the shift solver

  Logically Collective

  Input Parameters:
+ ts   - the `TS`, which has its shift solver; setting that anew removes the function
- view - the function, or `NULL` for none

  Level: advanced

.seealso: `TSITSFO`, `TSITSFOShiftViewFn`, `TSITSFOSetShiftSolver()`, `TSView()`
@*/
PetscErrorCode TSITSFOSetShiftSolverView(TS ts, TSITSFOShiftViewFn *view)
{
  Integrator *integrator = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_FALSE, &integrator));
  if (integrator) StageSolverGetProgramSolver(integrator->stages)->view = view;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOSetFusedSolver - Gives a function that makes a Newton correction without storing it or the residuals

  Logically Collective

  Input Parameters:
+ ts    - the `TS`, which has its time derivative and its shift solver; setting either anew removes the fused solver
. solve - the function, or `NULL` for none
- ctx   - its context

  Level: developer

  Note:
  That saves a third of the traffic to memory. The function serves the iterations of an adaptive stage, unless something needs the residual or the
  correction as a vector: a monitor, a tolerance, a type or a check of the `SNES`, a monitor of the `KSP`, or an iteration that stalls.

.seealso: `TSITSFO`, `TSITSFOFusedSolveFn`, `TSITSFOAddCorrection()`, `TSITSFOSetShiftSolver()`
@*/
PetscErrorCode TSITSFOSetFusedSolver(TS ts, TSITSFOFusedSolveFn *solve, void *ctx)
{
  Integrator    *integrator = NULL;
  ProgramSolver *program;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_FALSE, &integrator));
  if (!integrator) PetscFunctionReturn(PETSC_SUCCESS);
  program = StageSolverGetProgramSolver(integrator->stages);
  PetscCheck(!solve || (integrator->equation.time_derivative && program->solve), PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "A fused solver needs TSITSFOSetTimeDerivative() and TSITSFOSetShiftSolver() first");
  program->fused_solve = solve;
  program->fused_ctx   = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOAddCorrection - Takes a piece of the solution from a `TSITSFOFusedSolveFn`

  Not Collective

  Input Parameters:
+ ts    - the `TS` that called that function
. first - the local index of the first entry
. n     - the number of entries
. re    - their real parts
- im    - their imaginary parts

  Level: developer

.seealso: `TSITSFO`, `TSITSFOSetFusedSolver()`
@*/
PetscErrorCode TSITSFOAddCorrection(TS ts, PetscInt first, PetscInt n, const PetscReal re[], const PetscReal im[])
{
  Integrator *integrator = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_FALSE, &integrator));
  PetscCheck(integrator, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Only a fused solver can add a correction, while its TS calls it");
  PetscCall(StageSolverAddCorrection(integrator->stages, first, n, re, im));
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
  Integrator *integrator = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_TRUE, &integrator));
  PetscCall(StageSolverGetOwnSNES(integrator->stages, stage - 1, snes));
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
  Integrator *integrator = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_TRUE, &integrator));
  if (setups) *setups = StageSolverGetCounts(integrator->stages)->setups;
  if (solves) *solves = StageSolverGetCounts(integrator->stages)->solves;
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
  Integrator *integrator = NULL;

  PetscFunctionBegin;
  PetscCall(TSFindIntegrator(ts, PETSC_TRUE, &integrator));
  *failure = integrator->failure[0] ? integrator->failure : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
