/* Notices that the equation has a jump or a kink between two steps, for programs that give no time derivative. */
#pragma once

#include "core/equation.h"

typedef struct {
  Vec       at_start, at_end; /* R at the two ends of the step, as each was when its point was found */
  PetscBool has_start;        /* at_start holds that */
  Vec       work[3];          /* scratch of discontinuity.c, made on demand */
} Residuals;

PETSC_INTERN PetscErrorCode ResidualsReset(Residuals *);
PETSC_INTERN PetscErrorCode ResidualsRecordStart(Residuals *, Equation *, const Point *);
PETSC_INTERN PetscErrorCode ResidualsRecordEnd(Residuals *, Equation *, const Site *, PetscBool *);
PETSC_INTERN void           ResidualsAdvance(Residuals *, const Equation *);
PETSC_INTERN PetscErrorCode ResidualsShowJump(Residuals *, Equation *, PetscReal, const Point *, PetscBool *);
PETSC_INTERN PetscErrorCode ResidualsShowKink(Residuals *, Equation *, PetscReal, Point *, PetscBool *);
