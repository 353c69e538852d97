/* Solves a stage by one of PETSc's SNES types, on the stacked unknowns (u, h u'). */
#pragma once

#include "checks.h"

typedef struct _n_Stacked *Stacked;

/* Is called after each iteration of the SNES, with the stage's point at the new iterate. `rate` is the factor by which the residual has shrunk. */
typedef PetscErrorCode StackedObserver(void *ctx, CorrectionSize size, PetscReal rate, PetscBool *stop);

PETSC_INTERN PetscErrorCode StackedCreate(SNES, SNESType, Stacked *);
PETSC_INTERN PetscErrorCode StackedDestroy(Stacked *);
PETSC_INTERN PetscErrorCode StackedBegin(Stacked, Corrector *, Checks *, CorrectionSize *);
PETSC_INTERN PetscErrorCode StackedSolve(Stacked, StackedObserver *, void *, SNESConvergedReason *, CorrectionSize *);

/* The iteration to name to the shifted solver. Its solves then favour no errors, so that the SNES sees one function throughout. */
#define STACKED_ITERATION 2

/* Under this name the user's SNES holds the one that does the work, for SNESView() */
#define STACKED_SNES_NAME "TSITSFO_StackedSNES"
