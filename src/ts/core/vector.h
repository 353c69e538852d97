/* Operations on vectors that PETSc lacks, or does in several passes or reductions. */
#pragma once

#include "compat.h"

static inline PetscErrorCode VecDuplicateOnce(Vec model, Vec *copy)
{
  return *copy ? PETSC_SUCCESS : VecDuplicate(model, copy);
}

static inline PetscErrorCode AllreduceInPlace(void *values, PetscInt count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)count, type, op, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PETSC_INTERN PetscErrorCode VecSetSum(Vec, PetscReal, Vec, PetscReal, Vec, Vec);
PETSC_INTERN PetscErrorCode VecsLargest(PetscInt, const Vec[], PetscReal[]);
PETSC_INTERN PetscErrorCode VecIsFinite(Vec, PetscBool *);
PETSC_INTERN PetscErrorCode VecLargestInFields(Vec, PetscReal[]);
PETSC_INTERN PetscErrorCode VecSetFields(Vec, const PetscReal[]);
PETSC_INTERN PetscErrorCode VecSetNaN(Vec);
PETSC_INTERN PetscErrorCode VecSetProbe(Vec, PetscReal);
PETSC_INTERN PetscErrorCode VecsAreIdentical(Vec, Vec, PetscBool *);

/* A stacked vector holds, on each rank, that rank's entries of two vectors, one after the other */
PETSC_INTERN PetscErrorCode VecCreateStacked(Vec, Vec *);
PETSC_INTERN PetscErrorCode VecStack(const Vec[2], Vec);
PETSC_INTERN PetscErrorCode VecUnstack(Vec, const Vec[2]);
