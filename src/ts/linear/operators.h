/* The matrices of one KSP: those of the Jacobian, or copies where something else would change them. */
#pragma once

#include "jacobian.h"

typedef struct {
  PetscBool        needs_copies;
  Mat              A_copy, P_copy;
  PetscObjectState state; /* of the KSP's operator when it was set */
} Operators;

PETSC_INTERN PetscErrorCode OperatorsSet(Operators *, Jacobian, KSP);
PETSC_INTERN PetscErrorCode OperatorsShift(Operators *, KSP, PetscReal, PetscBool *);
PETSC_INTERN PetscErrorCode OperatorsAreIntact(Operators *, KSP, PetscBool *);
PETSC_INTERN PetscErrorCode OperatorsReset(Operators *);
