/* The errors of a run, from its differences to runs on coarser grids or at other tolerances. Nothing here solves or communicates. */
#pragma once

#include <petscsys.h>

/* Three grids of a sequence, from the finest on */
typedef struct {
  PetscReal spacing[3];       /* in any unit */
  PetscReal difference[2];    /* the largest between the solutions on each grid and the next; the second is NaN if there are only two */
  PetscInt  order;            /* of the differences in space */
  PetscInt  rough_order;      /* 1 for a jump between points and 2 for a kink, with which the error falls erratically at that order; else 0 */
  PetscReal least_refinement; /* from the second grid to the finest, along any axis */
} RunSequence;

typedef struct {
  PetscReal order;     /* at which the error is taken to fall */
  PetscReal error;     /* on the finest grid */
  PetscBool converges; /* the differences fall. If not, the error is only what it would be if they fell slowly from now on. */
} RunConvergence;

/* The factor on the tolerances between two runs whose difference gives the error in time */
#define TOLERANCE_FACTOR 16

/* That difference over the error of the tighter run, from the ratio of their numbers of steps */
PetscReal RunDifferenceOverError(PetscReal step_ratio);

/* Of an observed order above 2, only the part `trust` counts. Below 1 that allows for an error of a lower order, which shows only on finer grids. */
RunConvergence RunJudgeSequence(const RunSequence *sequence, PetscReal trust);
