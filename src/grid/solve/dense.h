/* The system (shift diag(mass) - J) x = b for the species of one point, where J has the pattern of a model's df/du. */
#pragma once

#include "grid/operator/space.h"

typedef struct {
  PetscReal re, im;
} RDComplex;

typedef struct _n_RDDense *RDDense;

PetscErrorCode RDDenseCreate(RDModel model, RDDense *created);
PetscErrorCode RDDenseDestroy(RDDense *dense);

/* A singular system makes the solution NaN */
PetscErrorCode RDDenseFactor(RDDense dense, RDComplex shift, const PetscReal mass[], const PetscReal entries[]);

/* For b = mix[0] b[0] + mix[1] b[1] + i (mix[2] b[0] + mix[3] b[1]); out[0] and out[1] get the two parts of x, and may be b[0] and b[1] */
PetscErrorCode RDDenseSolve(RDDense dense, const PetscReal mix[4], const PetscReal *const b[2], PetscReal *const out[2]);
