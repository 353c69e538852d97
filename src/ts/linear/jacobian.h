/* The IJacobian of a TS at a real shift, formed by whichever means the program has given PETSc. */
#pragma once

#include "ts/core/equation.h"

typedef struct _n_Jacobian *Jacobian;

PETSC_INTERN PetscErrorCode JacobianCreate(TS, Jacobian *);
PETSC_INTERN PetscErrorCode JacobianReset(Jacobian);
PETSC_INTERN PetscErrorCode JacobianDestroy(Jacobian *);
PETSC_INTERN PetscErrorCode JacobianForm(Jacobian, const Site *, PetscReal);
PETSC_INTERN PetscErrorCode JacobianGetMatrices(Jacobian, Mat *, Mat *, PetscBool *);
PETSC_INTERN PetscErrorCode JacobianSubtractRHS(Jacobian, Mat, Mat);
PETSC_INTERN PetscBool      JacobianIsByDifferences(Jacobian);
PETSC_INTERN PetscErrorCode JacobianComplete(Jacobian, PetscBool *);
