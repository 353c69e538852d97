/* Shows solves that no KSP has made through -ksp_monitor, -ksp_view and their kin. */
#pragma once

#include "shifted.h"

typedef struct _n_Display *Display;

PETSC_INTERN PetscErrorCode DisplayCreate(SNES, Jacobian, Display *);
PETSC_INTERN PetscErrorCode DisplayReset(Display);
PETSC_INTERN PetscErrorCode DisplayDestroy(Display *);
PETSC_INTERN PetscErrorCode DisplayShow(Display, ShiftedSolver, const PetscReal[4], const Vec[2], const Vec[2]);
