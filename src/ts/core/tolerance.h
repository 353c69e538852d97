/* Tolerances, and norms in units of them. */
#pragma once

#include "vector.h"

/* The weight of entry i is atol_i + rtol_i |u_i|. A vector, where there is one, replaces the number. */
typedef struct {
  PetscReal atol, rtol;
  Vec       vatol, vrtol;
  PetscReal ignore; /* entries of u below this size do not count in an error */
} Tolerance;

PETSC_INTERN Tolerance      StepTolerance(TS);
PETSC_INTERN PetscReal      SmallSize(TS);
PETSC_INTERN PetscErrorCode RoundOffTolerance(TS, Vec, Vec *, Tolerance *);
PETSC_INTERN PetscErrorCode ToleranceGetWeights(const Tolerance *, Vec, Vec);
PETSC_INTERN PetscErrorCode WeightedNorm(const Tolerance *, NormType, PetscReal, Vec, Vec, PetscReal *);
PETSC_INTERN PetscErrorCode WeightedSize(const Tolerance *, Vec, Vec, PetscReal *);
