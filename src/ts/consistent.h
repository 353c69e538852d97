/* Consistent values of an implicit equation: the algebraic part of u, and the derivatives. */
#pragma once

#include "linear/shifted.h"

PETSC_INTERN PetscErrorCode ConsistentSolve(Equation *, ShiftedSolver, const Site *, PetscBool, PetscBool *);
