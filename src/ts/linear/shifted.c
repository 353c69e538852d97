/* The interface to shifted solves: when a set-up is kept, and when it is renewed. */
#include "ts/core/events.h"
#include "ts/tuning.h"
#include "shiftedimpl.h"

PetscErrorCode ShiftedSolverCreate(Equation *equation, const ShiftedSolverOps *ops, void *data, ShiftedSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(solver));
  (*solver)->ops      = ops;
  (*solver)->data     = data;
  (*solver)->equation = equation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedSolverSetFromOptions(ShiftedSolver solver)
{
  PetscFunctionBegin;
  if (solver->ops->set_from_options) PetscCall(solver->ops->set_from_options(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees what depends on the size of the problem. The solver may be NULL. */
PetscErrorCode ShiftedSolverReset(ShiftedSolver solver)
{
  PetscFunctionBegin;
  if (!solver) PetscFunctionReturn(PETSC_SUCCESS);
  ShiftedSolverDiscard(solver);
  if (solver->ops->reset) PetscCall(solver->ops->reset(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedSolverDestroy(ShiftedSolver *solver)
{
  PetscFunctionBegin;
  if (!*solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedSolverReset(*solver));
  PetscCall(PetscFree((*solver)->data));
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an ASCII viewer */
PetscErrorCode ShiftedSolverView(ShiftedSolver solver, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(solver->ops->view(solver, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next request gets a new Jacobian and a new preconditioner, whatever the lags */
void ShiftedSolverDiscard(ShiftedSolver solver)
{
  solver->is_set_up = PETSC_FALSE;
}

/* Whether the shift of the set-up can stand in for that of the request */
PetscBool ShiftedSolverIsNearShift(ShiftedSolver solver)
{
  const PetscReal wanted = solver->request.modulus;

  return (PetscBool)(solver->modulus <= SHIFT_WINDOW * wanted && wanted <= SHIFT_WINDOW * solver->modulus);
}

static PetscBool LagIsOver(Lag lag, PetscInt age, PetscInt iteration)
{
  return (PetscBool)(lag.iterations > 0 && (age >= lag.iterations || (iteration == 0 && !lag.persists)));
}

static PetscBool JacobianIsDue(ShiftedSolver solver)
{
  const ShiftedRequest *request = &solver->request;

  if (!solver->is_set_up || request->renew) return PETSC_TRUE;
  if (solver->ops->renews_in_each_stage && request->iteration == 0) return PETSC_TRUE;
  if (request->settings.jacobian_is_lagged) return LagIsOver(request->settings.jacobian_lag, solver->jacobian_age, request->iteration);
  return PetscNot(ShiftedSolverIsNearShift(solver));
}

static PetscBool PCIsDue(ShiftedSolver solver)
{
  const Lag lag = solver->request.settings.pc_lag;

  return (PetscBool)(!solver->is_set_up || lag.iterations == 1 || LagIsOver(lag, solver->pc_age, solver->request.iteration));
}

/* Prepares the solves of one Newton iteration, and says whether it has formed a new Jacobian */
PetscErrorCode ShiftedSolverSetUp(ShiftedSolver solver, const ShiftedRequest *request, PetscBool *renewed)
{
  PetscBool new_pc;

  PetscFunctionBegin;
  solver->request = *request;
  solver->failure = NULL;
  new_pc          = PCIsDue(solver);
  *renewed        = JacobianIsDue(solver);
  if (*renewed) {
    solver->modulus = request->modulus;
    PetscCall(PetscLogEventBegin(ITSFO_SetUp, solver->equation->ts, 0, 0, 0));
    PetscCall(solver->ops->renew(solver, new_pc));
    PetscCall(PetscLogEventEnd(ITSFO_SetUp, solver->equation->ts, 0, 0, 0));
    solver->is_set_up    = PETSC_TRUE;
    solver->jacobian_age = 0;
    if (new_pc) solver->pc_age = 0;
  } else if (solver->ops->move_shift && !ShiftedSolverIsNearShift(solver)) PetscCall(solver->ops->move_shift(solver, new_pc));
  solver->jacobian_age++;
  solver->pc_age++;
  if (solver->ops->set_accuracy) PetscCall(solver->ops->set_accuracy(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Solves A (X[0] + i X[1]) = mix[0] B[0] + mix[1] B[1] + i (mix[2] B[0] + mix[3] B[1]), roughly. A failure leaves a NaN in X.

  An inexact solver may favour other errors in each Newton `iteration`, and favours none from iteration 2 on.
  R is the residual of the equation at the site, or NULL if the caller does not have it.
*/
PetscErrorCode ShiftedSolverSolve(ShiftedSolver solver, PetscInt iteration, Vec R, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(ITSFO_Solve, solver->equation->ts, 0, 0, 0));
  PetscCall(solver->ops->solve(solver, iteration, R, mix, B, X));
  PetscCall(PetscLogEventEnd(ITSFO_Solve, solver->equation->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves A X = B at a real shift, and overwrites Scratch */
PetscErrorCode ShiftedSolverSolveReal(ShiftedSolver solver, Vec B, Vec X, Vec Scratch)
{
  PetscFunctionBegin;
  PetscCall(ShiftedSolverSolve(solver, 0, NULL, (PetscReal[]){1, 0, 0, 0}, (Vec[]){B, B}, (Vec[]){X, Scratch}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solver gets the Jacobian and the shift of each stage, and so solves about equally well in all of them */
PetscBool ShiftedSolverIsSteady(ShiftedSolver solver)
{
  return solver->ops->renews_in_each_stage;
}

PetscBool ShiftedSolverCanFuse(ShiftedSolver solver)
{
  return (PetscBool)(solver->ops->can_fuse && solver->ops->can_fuse(solver));
}

/* As a TSITSFOFusedSolveFn, at the site of the request */
PetscErrorCode ShiftedSolverSolveFused(ShiftedSolver solver, const PetscReal mix[4], PetscBool *done)
{
  return solver->ops->solve_fused(solver, mix, done);
}

/* The reason for a NaN in a solution of this request, if the solver has failed; NULL if the NaN came from elsewhere */
const char *ShiftedSolverGetFailure(ShiftedSolver solver)
{
  return solver->failure;
}

/* Adds the work since the last call to the total. The solver may be NULL. */
void ShiftedSolverTakeCounts(ShiftedSolver solver, ShiftedCounts *total)
{
  if (!solver) return;
  total->setups += solver->counts.setups;
  total->solves += solver->counts.solves;
  solver->counts = (ShiftedCounts){0};
}
