/*
  The direct solver of PETSc's types where there is no grid. LAPACK chooses its pivots with no regard for units, and so lets the round-off of a
  large species swamp a small one.
*/
#include "grid/gridimpl.h"

/* Of the solves. A Rosenbrock method has no iteration that would remove their errors. */
#define ACCURACY 1e-8

typedef struct {
  RDModel    model;
  RDPointLU  lu;
  PetscReal *diagonal, *entries, *imaginary;
} PointSolver;

/* The matrix is its diagonal less the other entries of df/du */
static PetscErrorCode SetUp(PC pc)
{
  PointSolver *solver;
  RDModel      model;
  Mat          P;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  model = solver->model;
  for (PetscInt s = 0; s < model->num_species; s++) PetscCall(MatGetValue(P, s, s, &solver->diagonal[s]));
  for (PetscInt k = 0; k < model->num_entries; k++) {
    PetscReal entry = 0;

    if (model->entry_row[k] != model->entry_column[k]) PetscCall(MatGetValue(P, model->entry_row[k], model->entry_column[k], &entry));
    solver->entries[k] = -entry;
  }
  PetscCall(RDPointLUFactor(solver->lu, (RDComplex){1, 0}, solver->diagonal, solver->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec B, Vec X)
{
  const PetscReal *b;
  PetscReal       *x;
  PetscBool        finite = PETSC_TRUE;
  PointSolver     *solver;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArrayWrite(X, &x));
  PetscCall(RDPointLUSolve(solver->lu, (PetscReal[]){1, 0, 0, 0}, (const PetscReal *[]){b, b}, (PetscReal *[]){x, solver->imaginary}));
  for (PetscInt s = 0; s < solver->model->num_species; s++)
    if (!isfinite(x[s])) finite = PETSC_FALSE;
  PetscCall(PCSetFailedReason(pc, finite ? PC_NOERROR : PC_FACTOR_NUMERIC_ZEROPIVOT));
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  PointSolver *solver;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(RDPointLUDestroy(&solver->lu));
  PetscCall(PetscFree3(solver->diagonal, solver->entries, solver->imaginary));
  PetscCall(PetscFree(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSetPointSolver(PC pc, RDModel model)
{
  PointSolver *solver;

  PetscFunctionBegin;
  PetscCall(PetscNew(&solver));
  solver->model = model;
  PetscCall(RDPointLUCreate(model, ACCURACY, &solver->lu));
  PetscCall(PetscMalloc3(model->num_species, &solver->diagonal, model->num_entries, &solver->entries, model->num_species, &solver->imaginary));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, RDPointLUIsSparse(model) ? "sparse LU in the species' own units" : "dense LU in the species' own units"));
  PetscCall(PCShellSetContext(pc, solver));
  PetscCall(PCShellSetSetUp(pc, SetUp));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(PCShellSetDestroy(pc, Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
