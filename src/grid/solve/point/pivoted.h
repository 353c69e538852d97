/* A sparse complex system that needs pivoting: a diagonal, less real entries in a fixed pattern. */
#pragma once

#include "grid/solve/dense.h"

typedef struct _n_RDPivoted *RDPivoted;

/* Only if KLU was found at the build */
PetscBool RDPivotedIsAvailable(void);

PetscErrorCode RDPivotedCreate(PetscInt size, PetscInt count, const PetscInt rows[], const PetscInt columns[], RDPivoted *created);
PetscErrorCode RDPivotedDestroy(RDPivoted *pivoted);

/* As RDDenseFactor() and RDDenseSolve() */
PetscErrorCode RDPivotedFactor(RDPivoted pivoted, const RDComplex diagonal[], const PetscReal entries[], const PetscReal units[]);
PetscErrorCode RDPivotedSolve(RDPivoted pivoted, const RDComplex b[], RDComplex x[]);
