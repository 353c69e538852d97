/* A sparse complex system: a diagonal, less real entries in a fixed pattern. */
#pragma once

#include "dense.h"

typedef struct _n_RDSparse *RDSparse;

/* Only if KLU was found at the build */
PetscBool RDSparseIsAvailable(void);

PetscErrorCode RDSparseCreate(PetscInt size, PetscInt count, const PetscInt rows[], const PetscInt columns[], RDSparse *created);
PetscErrorCode RDSparseDestroy(RDSparse *sparse);

/* As RDDenseFactor() and RDDenseSolve() */
PetscErrorCode RDSparseFactor(RDSparse sparse, const RDComplex diagonal[], const PetscReal entries[], const PetscReal units[]);
PetscErrorCode RDSparseSolve(RDSparse sparse, const RDComplex b[], RDComplex x[]);
