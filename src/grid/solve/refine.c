/*
  Repeats the multigrid cycle where a tolerance lies many decades below a species' size.

  One cycle leaves a few percent of the largest correction, and its coarse grids spread that into the tail ahead of a steep front. Newton's
  iteration cannot remove it there, since each of its cycles spreads the round-off of the front anew. So the linear system itself is solved
  until the correction is right in the norm of the tolerances. Points that are solved drop out of the residual, with their round-off.
*/
#include <float.h>
#include "grid/gridimpl.h"

/* Refinement is considered if an absolute tolerance is below this part of the relative one times the species' size */
#define DEEP_TOLERANCE 1e-4
/* It ends with a cycle that changes the solution by less than this part, in tolerances */
#define SMALL_CHANGE 0.3
#define MAX_CYCLES   60
/* A point is solved once a cycle changes all its entries by less than this part */
#define SOLVED_CHANGE 1e-4
/* After one cycle has sufficed, so many set-ups go without refinement */
#define RESPITE 6

PetscErrorCode RDRefinerReset(RDRefiner *refiner)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&refiner->Weights));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecDestroy(&refiner->Residual[i]));
    PetscCall(VecDestroy(&refiner->Change[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDRefinerSetUp(RDRefiner *refiner, RDSpace space, TS ts, Vec U)
{
  const RDSpecies *species = space->model->species;
  const PetscReal *u;
  PetscReal        rtol, *weights;

  PetscFunctionBegin;
  PetscCall(TSGetTolerances(ts, NULL, NULL, &rtol, NULL));
  refiner->active = PETSC_FALSE;
  for (PetscInt s = 0; s < space->mesh.species; s++)
    if (species[s].tolerance < DEEP_TOLERANCE * rtol * species[s].scale) refiner->active = PETSC_TRUE;
  if (refiner->active && refiner->respite > 0) {
    refiner->respite--;
    refiner->active = PETSC_FALSE;
  }
  if (!refiner->active) PetscFunctionReturn(PETSC_SUCCESS);
  refiner->respite = RESPITE;
  for (PetscInt i = 0; i < 2 && !refiner->Weights; i++) {
    PetscCall(VecDuplicate(U, &refiner->Residual[i]));
    PetscCall(VecDuplicate(U, &refiner->Change[i]));
  }
  if (!refiner->Weights) PetscCall(VecDuplicate(U, &refiner->Weights));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(refiner->Weights, &weights));
  for (PetscInt e = 0; e < space->mesh.size * space->mesh.species; e++)
    weights[e] = species[e % space->mesh.species].tolerance + rtol * fabs(u[e]) + DBL_MIN;
  PetscCall(VecRestoreArrayWrite(refiner->Weights, &weights));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arrays of two vectors each */
typedef struct {
  PetscReal       *x[2], *residual[2], *change[2];
  const PetscReal *b[2], *weights;
} Arrays;

/* Turns (Re(shift) M - J) x in the residual into that of the complex system, or zero at the points that the last change shows to be solved */
static void FinishResidual(RDSpace space, RDComplex shift, const PetscReal mix[4], PetscBool has_change, const Arrays *a)
{
  for (PetscInt first = 0; first < space->mesh.size * space->mesh.species; first += space->mesh.species) {
    PetscBool solved = has_change;

    for (PetscInt e = first; e < first + space->mesh.species && solved; e++)
      solved = (PetscBool)(fabs(a->change[0][e]) + fabs(a->change[1][e]) <= SOLVED_CHANGE * (fabs(a->x[0][e]) + fabs(a->x[1][e])));
    for (PetscInt e = first; e < first + space->mesh.species; e++) {
      const PetscReal turn = space->linear.mass[e - first] * shift.im;

      a->residual[0][e] = solved ? 0 : mix[0] * a->b[0][e] + mix[1] * a->b[1][e] - a->residual[0][e] + turn * a->x[1][e];
      a->residual[1][e] = solved ? 0 : mix[2] * a->b[0][e] + mix[3] * a->b[1][e] - a->residual[1][e] - turn * a->x[0][e];
    }
  }
  for (PetscInt i = 0; i < 2; i++) RDSpacePinAll(space, RD_DATA_ZERO, a->residual[i]);
}

/* Adds the change to x, and gives the largest entry of each in tolerances */
static void AddChange(RDSpace space, const Arrays *a, PetscReal largest[2])
{
  largest[0] = largest[1] = 0;
  for (PetscInt e = 0; e < space->mesh.size * space->mesh.species; e++) {
    for (PetscInt i = 0; i < 2; i++) a->x[i][e] += a->change[i][e];
    largest[0] = PetscMax(largest[0], (fabs(a->change[0][e]) + fabs(a->change[1][e])) / a->weights[e]);
    largest[1] = PetscMax(largest[1], (fabs(a->x[0][e]) + fabs(a->x[1][e])) / a->weights[e]);
  }
}

static PetscErrorCode AccessArrays(RDRefiner *refiner, PetscBool get, const Vec B[2], const Vec X[2], Arrays *a)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall((get ? VecGetArray : VecRestoreArray)(X[i], &a->x[i]));
    PetscCall((get ? VecGetArray : VecRestoreArray)(refiner->Residual[i], &a->residual[i]));
    PetscCall((get ? VecGetArray : VecRestoreArray)(refiner->Change[i], &a->change[i]));
    PetscCall((get ? VecGetArrayRead : VecRestoreArrayRead)(B[i], &a->b[i]));
  }
  PetscCall((get ? VecGetArrayRead : VecRestoreArrayRead)(refiner->Weights, &a->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As a TSITSFOShiftSolveFn, on X as one cycle has left it */
PetscErrorCode RDRefinerApply(RDShifted *shifted, RDSpace space, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  RDRefiner *refiner = &shifted->refiner;
  PetscReal  largest[2];
  Arrays     arrays;

  PetscFunctionBegin;
  for (PetscInt cycle = 1; cycle < MAX_CYCLES && refiner->active; cycle++) {
    for (PetscInt i = 0; i < 2; i++)
      PetscCall(RDSpaceApply(space, shifted->shift.re, &(RDJacobian){.entries = shifted->entries}, X[i], refiner->Residual[i]));
    PetscCall(AccessArrays(refiner, PETSC_TRUE, B, X, &arrays));
    FinishResidual(space, shifted->shift, mix, (PetscBool)(cycle > 1), &arrays);
    PetscCall(AccessArrays(refiner, PETSC_FALSE, B, X, &arrays));
    PetscCall(RDCycleSolve(shifted->cycle, (PetscReal[]){1, 0, 0, 1}, refiner->Residual, refiner->Change));
    PetscCall(AccessArrays(refiner, PETSC_TRUE, B, X, &arrays));
    AddChange(space, &arrays, largest);
    PetscCall(AccessArrays(refiner, PETSC_FALSE, B, X, &arrays));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPIU_REAL, MPI_MAX, space->mesh.comm));
    if (!(largest[0] > SMALL_CHANGE * largest[1])) break;
    refiner->respite = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
