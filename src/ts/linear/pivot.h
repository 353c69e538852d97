/* The set-up of a preconditioner whose matrix may be singular. */
#pragma once

#include "compat.h"

PETSC_INTERN PetscErrorCode PivotRestoreThreshold(KSP);
PETSC_INTERN PetscErrorCode PivotSetUpPC(KSP, PetscBool, PetscBool *);
