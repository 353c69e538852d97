/* The low-order linearization of a general model on a line, at a complex shift, by banded LU. The line must lie on one rank. */
#pragma once

#include "dense.h"
#include "grid/operator/space.h"

typedef struct _n_RDBanded *RDBanded;

PetscErrorCode RDBandedCreate(RDSpace space, RDBanded *created);
PetscErrorCode RDBandedDestroy(RDBanded *banded);
PetscErrorCode RDBandedFactor(RDBanded banded, PetscReal t, Vec U, RDComplex shift);

/* As a TSITSFOShiftSolveFn. A singular system makes the solution NaN. */
PetscErrorCode RDBandedSolve(RDBanded banded, const PetscReal mix[4], const Vec B[2], const Vec X[2]);
