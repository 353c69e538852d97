/* The system (shift diag(mass) - J) x = b for the species of one point, where J has the pattern of a model's df/du. */
#pragma once

#include "grid/solve/dense.h"
#include "model/model.h"

typedef struct _n_RDPointLU *RDPointLU;

/* The solves of a large network may leave the part `accuracy` of their solutions as errors */
PetscErrorCode RDPointLUCreate(RDModel model, PetscReal accuracy, RDPointLU *created);
PetscErrorCode RDPointLUDestroy(RDPointLU *lu);
PetscBool      RDPointLUIsSparse(RDModel model);

/* A singular system makes the solution NaN */
PetscErrorCode RDPointLUFactor(RDPointLU lu, RDComplex shift, const PetscReal mass[], const PetscReal entries[]);

/* For b = mix[0] b[0] + mix[1] b[1] + i (mix[2] b[0] + mix[3] b[1]); out[0] and out[1] get the two parts of x, and may be b[0] and b[1] */
PetscErrorCode RDPointLUSolve(RDPointLU lu, const PetscReal mix[4], const PetscReal *const b[2], PetscReal *const out[2]);
