/* The sparse system of differential species, whose diagonal holds the shift and so can give the pivots. */
#pragma once

#include "grid/solve/dense.h"

typedef struct _n_RDSparse *RDSparse;

/* The matrix is a diagonal, less real entries in this pattern. A solve may leave the part `accuracy` of its solution as its error. */
PetscErrorCode RDSparseCreate(PetscInt size, PetscInt count, const PetscInt rows[], const PetscInt columns[], PetscReal accuracy, RDSparse *created);
PetscErrorCode RDSparseDestroy(RDSparse *sparse);

/* As RDDenseFactor() and RDDenseSolve(). */
PetscErrorCode RDSparseFactor(RDSparse sparse, const RDComplex diagonal[], const PetscReal entries[], const PetscReal units[]);
PetscErrorCode RDSparseSolve(RDSparse sparse, const RDComplex b[], RDComplex x[]);
