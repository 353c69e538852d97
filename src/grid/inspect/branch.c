/*
  Notices a step that has jumped to another root of the algebraic equations of a point, as a long one can where two roots come close.
  Along one root the determinant of those equations' Jacobian keeps its sign.
*/
#include "grid/gridimpl.h"

/* The pointwise algebraic equations are nonlinear, and no other algebraic species ties the points together */
PetscBool RDGridMayHaveBranches(RDGrid grid)
{
  const RDModel model     = grid->space->model;
  PetscBool     nonlinear = PETSC_FALSE;

  for (PetscInt s = 0; s < model->num_species; s++)
    if (model->species[s].algebraic && RDSpeciesIsCoupled(&model->species[s])) return PETSC_FALSE;
  for (PetscInt k = 0; k < model->num_entries; k++)
    if (model->species[model->entry_row[k]].algebraic && model->species[model->entry_column[k]].algebraic && RDModelEntryMayVary(model, k))
      nonlinear = PETSC_TRUE;
  return nonlinear;
}

/* 1, -1, or 0 for a singular matrix, by elimination, which overwrites it */
static int DeterminantSign(PetscInt n, PetscReal a[])
{
  int sign = 1;

  for (PetscInt k = 0; k < n; k++) {
    PetscInt best = k;

    for (PetscInt i = k + 1; i < n; i++)
      if (fabs(a[i * n + k]) > fabs(a[best * n + k])) best = i;
    if (!(fabs(a[best * n + k]) > 0)) return 0;
    if ((best != k) != (a[best * n + k] < 0)) sign = -sign;
    for (PetscInt j = k; j < n; j++) {
      const PetscReal held = a[k * n + j];

      a[k * n + j]    = a[best * n + j];
      a[best * n + j] = held;
    }
    for (PetscInt i = k + 1; i < n; i++) {
      const PetscReal multiplier = a[i * n + k] / a[k * n + k];

      for (PetscInt j = k + 1; j < n && multiplier != 0; j++) a[i * n + j] -= multiplier * a[k * n + j];
    }
  }
  return sign;
}

typedef struct {
  PetscInt   size, *index; /* of each species among the algebraic ones, or -1 */
  PetscReal *matrix;
} Block;

/* Multiplies signs[i] by that of the determinant at point i of the strip */
static PetscErrorCode MultiplySigns(RDSpace space, const Block *block, const RDWalk *walk, const PetscReal u[], int signs[])
{
  const RDModel     model   = space->model;
  PetscReal *const *entries = space->planar + 4 * space->mesh.species;

  PetscFunctionBegin;
  PetscCall(RDSpaceStripJacobian(space, walk, u, entries));
  for (PetscInt i = 0; i < walk->strip.n; i++) {
    PetscCall(PetscArrayzero(block->matrix, block->size * block->size));
    for (PetscInt k = 0; k < model->num_entries; k++) {
      const PetscInt row = block->index[model->entry_row[k]], column = block->index[model->entry_column[k]];

      if (row >= 0 && column >= 0) block->matrix[row * block->size + column] = entries[k][i];
    }
    signs[i] *= DeterminantSign(block->size, block->matrix);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where two roots do cross, a short enough step moves no algebraic species by more than its tolerance, and passes */
static void NoteJump(RDSpace space, const RDWalk *walk, const PetscReal *const u[2], const int signs[], PetscReal rtol, RDFault *fault)
{
  for (PetscInt e = 0; e < walk->strip.n * space->mesh.species && fault->species < 0; e++) {
    const PetscInt   i = e / space->mesh.species, s = e % space->mesh.species;
    const RDSpecies *species = &space->model->species[s];
    const PetscReal  before = u[0][walk->offset * space->mesh.species + e], after = u[1][walk->offset * space->mesh.species + e];

    if (signs[i] < 0 && species->algebraic && fabs(after - before) > species->tolerance + rtol * species->scale)
      RDNoteFault(&walk->strip, i, s, before, NAN, fault);
  }
}

PetscErrorCode RDGridFindBranchJump(RDGrid grid, const PetscReal t[2], const Vec U[2], PetscReal rtol, RDFault *fault)
{
  const RDSpace    space = grid->space;
  const PetscReal *u[2];
  Block            block = {0};
  RDWalk           walk;

  PetscFunctionBegin;
  fault->species = -1;
  PetscCall(PetscMalloc1(space->mesh.species, &block.index));
  for (PetscInt s = 0; s < space->mesh.species; s++) block.index[s] = space->model->species[s].algebraic ? block.size++ : -1;
  PetscCall(PetscMalloc1(block.size * block.size, &block.matrix));
  PetscCall(RDSpaceVisit(space, t[1], U[1]));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecGetArrayRead(U[k], &u[k]));
  for (RDWalkStartRows(space, t[1], &walk); fault->species < 0 && RDWalkNext(&walk);) {
    int signs[RD_STRIP_MAX] = {0};

    for (PetscInt i = 0; i < walk.strip.n; i++) signs[i] = 1;
    for (PetscInt k = 0; k < 2; k++) {
      walk.strip.t = PetscClipInterval(t[k], space->earliest, space->latest);
      PetscCall(MultiplySigns(space, &block, &walk, u[k], signs));
    }
    NoteJump(space, &walk, u, signs, rtol, fault);
  }
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecRestoreArrayRead(U[k], &u[k]));
  PetscCall(PetscFree(block.index));
  PetscCall(PetscFree(block.matrix));
  PetscCall(RDShareFault(space, 0, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
