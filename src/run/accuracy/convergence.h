/* The error in space of a run, from its differences to runs on coarser grids. Nothing here solves or communicates. */
#pragma once

#include <petscsys.h>

/* Three grids of a sequence, from the finest on */
typedef struct {
  PetscReal spacing[3];       /* in any unit */
  PetscReal difference[2];    /* the largest between the solutions on each grid and the next; the second is NaN if there are only two */
  PetscInt  order;            /* of the differences in space */
  PetscBool jumps;            /* something jumps between points, so that the error falls with the spacing alone, and erratically */
  PetscReal least_refinement; /* from the second grid to the finest, along any axis */
} RunSequence;

typedef struct {
  PetscReal order;     /* at which the error is taken to fall */
  PetscReal error;     /* on the finest grid */
  PetscBool converges; /* the differences fall. If not, the error is only what it would be if they fell slowly from now on. */
} RunConvergence;

/* Of an observed order above 2, only the part `trust` counts. Below 1 that allows for an error of a lower order, which shows only on finer grids. */
RunConvergence RunJudgeSequence(const RunSequence *sequence, PetscReal trust);
