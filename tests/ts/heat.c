#include <petscdmda.h>
#include "heat.h"

PetscReal Spacing(PetscInt points)
{
  return PETSC_PI / (PetscReal)(points - 1);
}

PetscReal Rate(void)
{
  return PetscSqr(2 * sin(Spacing(POINTS) / 2) / Spacing(POINTS));
}

PetscReal Exact(PetscReal t, PetscInt i, PetscInt points)
{
  return exp(-Rate() * t) * cos((PetscReal)i * Spacing(points));
}

PetscErrorCode Function(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, const Terms *terms)
{
  DMDALocalInfo info;
  PetscReal    *u, *f;
  Vec           Local;
  DM            dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(DMGetLocalVector(dm, &Local));
  PetscCall(DMGlobalToLocal(dm, U, INSERT_VALUES, Local));
  PetscCall(DMDAVecGetArray(dm, Local, &u));
  PetscCall(DMDAVecGetArray(dm, F, &f));
  for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
    const PetscReal left = u[i > 0 ? i - 1 : 1], right = u[i < info.mx - 1 ? i + 1 : i - 1];

    f[i] = terms->diffusion * (left - 2 * u[i] + right) / PetscSqr(Spacing(info.mx)) - terms->cubic * (pow(u[i], 3) - pow(Exact(t, i, info.mx), 3));
  }
  PetscCall(DMDAVecRestoreArray(dm, F, &f));
  PetscCall(DMDAVecRestoreArray(dm, Local, &u));
  PetscCall(DMRestoreLocalVector(dm, &Local));
  if (Udot) PetscCall(VecAXPY(F, terms->mass, Udot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Terms     *terms = (const Terms *)ctx;
  const PetscReal *u;
  DMDALocalInfo    info;
  PetscBool        assembled;
  DM               dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(MatZeroEntries(P));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
    const PetscReal side = terms->diffusion / PetscSqr(Spacing(info.mx));

    PetscCall(MatSetValue(P, i, i > 0 ? i - 1 : 1, side, ADD_VALUES));
    PetscCall(MatSetValue(P, i, i < info.mx - 1 ? i + 1 : i - 1, side, ADD_VALUES));
    PetscCall(MatSetValue(P, i, i, shift * terms->mass - 2 * side - 3 * terms->cubic * PetscSqr(u[i - info.xs]), ADD_VALUES));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHasOperation(A, MATOP_SET_VALUES, &assembled));
  if (assembled) PetscCall(MatCopy(P, A, SAME_NONZERO_PATTERN));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  return Function(ts, t, U, Udot, F, (const Terms *)ctx);
}

static PetscErrorCode RHSFunction(TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  return Function(ts, t, U, NULL, F, (const Terms *)ctx);
}

static PetscErrorCode RHSJacobian(TS ts, PetscReal t, Vec U, Mat A, Mat P, void *ctx)
{
  return Jacobian(ts, t, U, NULL, 0, A, P, ctx);
}

static PetscErrorCode PoseLinear(Heat *heat, Form form, Mat A, Mat P)
{
  const TS ts = heat->ts;

  PetscFunctionBeginUser;
  heat->rhs      = (Terms){0, form == LINEAR_MASS ? 2 : 1, 0};
  heat->implicit = (Terms){2, 0, 0};
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(RHSJacobian(ts, 0, heat->U, A, A, &heat->rhs));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, &heat->rhs));
  PetscCall(TSSetRHSJacobian(ts, A, A, form == LINEAR_VARYING ? RHSJacobian : TSComputeRHSJacobianConstant, &heat->rhs));
  if (form != LINEAR_MASS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Jacobian(ts, 0, heat->U, NULL, 1, P, P, &heat->implicit));
  PetscCall(TSSetIFunction(ts, NULL, TSComputeIFunctionLinear, NULL));
  PetscCall(TSSetIJacobian(ts, P, P, TSComputeIJacobianConstant, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PoseForm(Heat *heat, Form form, Mat A, Mat P)
{
  const TS        ts    = heat->ts;
  const PetscBool split = (PetscBool)(form == SPLIT || form == SPLIT_PARTIAL);

  PetscFunctionBeginUser;
  heat->rhs      = (Terms){0, split ? 0 : 1, 1};
  heat->implicit = split ? (Terms){1, -1, 0} : (Terms){2, -2, -2};
  if (form <= RHS_REUSED || split) PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, &heat->rhs));
  if (form == RHS || form == RHS_REUSED || form == SPLIT) PetscCall(TSSetRHSJacobian(ts, NULL, NULL, RHSJacobian, &heat->rhs));
  if (form == RHS_REUSED) PetscCall(TSRHSJacobianSetReuse(ts, PETSC_TRUE));
  if (form >= IMPLICIT) PetscCall(TSSetIFunction(ts, NULL, IFunction, &heat->implicit));
  if (form >= IMPLICIT && form != IMPLICIT_ALONE) PetscCall(TSSetIJacobian(ts, A, form == IMPLICIT_APART ? P : A, Jacobian, &heat->implicit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the exact solution at time t, times a factor */
static PetscErrorCode AddExact(PetscReal t, PetscReal factor, Vec U)
{
  PetscReal *u;
  PetscInt   first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  PetscCall(VecGetArray(U, &u));
  for (PetscInt i = first; i < last; i++) u[i - first] += factor * Exact(t, i, POINTS);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetGoal(TS ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetTolerances(ts, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeatCreate(MPI_Comm comm, Form form, const char prefix[], Heat *heat)
{
  Mat A, P;
  DM  dm;

  PetscFunctionBeginUser;
  *heat = (Heat){0};
  PetscCall(DMDACreate1d(comm, DM_BOUNDARY_NONE, POINTS, 1, 1, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, &heat->U));
  PetscCall(AddExact(0, 1, heat->U));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(DMCreateMatrix(dm, &P));
  PetscCall(TSCreate(comm, &heat->ts));
  PetscCall(TSSetOptionsPrefix(heat->ts, prefix));
  PetscCall(TSSetType(heat->ts, TSITSFO));
  PetscCall(TSSetDM(heat->ts, dm));
  PetscCall((form >= LINEAR_CONSTANT ? PoseLinear : PoseForm)(heat, form, A, P));
  PetscCall(TSSetSolution(heat->ts, heat->U));
  PetscCall(SetGoal(heat->ts));
  PetscCall(TSSetFromOptions(heat->ts));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves to the end, and expects the exact solution from a modest number of steps */
PetscErrorCode HeatSolve(Heat *heat, const char label[])
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(TSSolve(heat->ts, NULL));
  PetscCall(TSGetStepNumber(heat->ts, &heat->steps));
  PetscCall(TSITSFOGetLinearCounts(heat->ts, &heat->setups, NULL));
  PetscCall(AddExact(1, -1, heat->U));
  PetscCall(VecNorm(heat->U, NORM_INFINITY, &error));
  ExpectAtMost(heat->steps <= 20 ? error : NAN, 1e-7, "%s: %d steps, %d set-ups, error", label, (int)heat->steps, (int)heat->setups);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeatDestroy(Heat *heat)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&heat->ts));
  PetscCall(VecDestroy(&heat->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates, solves and destroys, under the options */
PetscErrorCode HeatRun(Form form, const char options[], Heat *heat)
{
  char label[256];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(label, sizeof(label), "form %d %s", (int)form, options));
  PetscCall(SetOptions(options, PETSC_TRUE));
  PetscCall(HeatCreate(PETSC_COMM_WORLD, form, NULL, heat));
  PetscCall(HeatSolve(heat, label));
  PetscCall(HeatDestroy(heat));
  PetscCall(SetOptions(options, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the TS of the form RHS by another, which has a DM and a solution, and starts over */
PetscErrorCode HeatMoveTo(Heat *heat, TS ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&heat->ts));
  PetscCall(VecDestroy(&heat->U));
  heat->ts = ts;
  PetscCall(TSGetSolution(ts, &heat->U));
  PetscCall(PetscObjectReference((PetscObject)heat->U));
  PetscCall(VecZeroEntries(heat->U));
  PetscCall(AddExact(0, 1, heat->U));
  PetscCall(PoseForm(heat, RHS, NULL, NULL));
  PetscCall(TSSetTimeStep(ts, 0.0625));
  PetscCall(SetGoal(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
