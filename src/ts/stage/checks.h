/* The pre-check and the post-check of a program's line search, which guard each value of u that a stage tries. */
#pragma once

#include "correction.h"

typedef PetscErrorCode PreCheckFn(SNESLineSearch, Vec, Vec, PetscBool *, void *);
typedef PetscErrorCode PostCheckFn(SNESLineSearch, Vec, Vec, Vec, PetscBool *, PetscBool *, void *);

typedef struct {
  SNESLineSearch linesearch; /* that the program gave them to; NULL if there are none */
  SNES           snes;       /* of that line search */
  PreCheckFn    *pre;
  PostCheckFn   *post;
  Vec            direction, result; /* scratch of checks.c, made on demand */
} Checks;

PETSC_INTERN void           ChecksFind(Checks *, SNES, SNES);
PETSC_INTERN PetscErrorCode ChecksReset(Checks *);
PETSC_INTERN PetscErrorCode ChecksAddCorrection(Checks *, Corrector *, Vec, CorrectionSize *, PetscReal *);
