/* The size of each unknown in its own units, against which a start measures its corrections. */
#pragma once

#include "ts/core/tolerance.h"

PETSC_INTERN PetscErrorCode SizesInclude(Vec, PetscReal, Vec);
PETSC_INTERN PetscErrorCode SizesOfFields(Vec);
PETSC_INTERN PetscErrorCode SizesHaveFields(TS, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode SizesShare(TS, Vec, Vec);
PETSC_INTERN PetscErrorCode SizesReplaceZeros(Vec, PetscReal, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode SizesToProbe(Vec, Vec);
PETSC_INTERN PetscErrorCode SizesLargestRatio(Vec, Vec, PetscReal *);
