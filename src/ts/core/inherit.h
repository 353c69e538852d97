/* Lets the solver of one stage inherit the options of the common solver. */
#pragma once

#include "solver_options.h"

/* The families of options that address a SNES or its nested solvers, and those of the KSP alone. Each list ends with NULL. */
PETSC_INTERN const char *const SOLVER_FAMILIES[];
#define LINEAR_SOLVER_FAMILIES (SOLVER_FAMILIES + 1)

PETSC_INTERN PetscErrorCode InheritedOptionsPush(SNES, SNES, OptionList *);
PETSC_INTERN PetscErrorCode InheritedOptionsPop(SNES, OptionList *);
