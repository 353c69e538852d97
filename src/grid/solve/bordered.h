/*
  The shifted solves of a nonlocal model. A local solver handles the fields with the measures held fixed. The lumped species, and the measures
  that the fields read, are a border of a few unknowns around that system, which is eliminated exactly.
*/
#pragma once

#include "dense.h"
#include "grid/operator/space.h"

typedef struct _n_RDBordered *RDBordered;

/* The local solver, from the real and the imaginary part of b to those of x. For a real system the second of each is NULL. */
typedef PetscErrorCode RDLocalSolveFn(void *ctx, const Vec B[2], const Vec X[2]);

PetscErrorCode RDBorderedCreate(RDSpace space, PetscBool is_complex, RDLocalSolveFn *solve, void *ctx, RDBordered *created);
PetscErrorCode RDBorderedDestroy(RDBordered *bordered);

/* After the local solver has been set up. The solve is as a TSITSFOShiftSolveFn; X[1] is NULL for a real system. */
PetscErrorCode RDBorderedSetUp(RDBordered bordered, const RDJacobian *jacobian, RDComplex shift);
PetscErrorCode RDBorderedSolve(RDBordered bordered, const PetscReal mix[4], const Vec B[2], const Vec X[2]);
