/* Sparse complex LU factors with pivots on the diagonal, which may leave out small entries. */
#pragma once

#include "grid/solve/dense.h"

/* A complex diagonal, less real entries. Those are stored by rows, and may lie on the diagonal too. */
typedef struct {
  PetscInt   size, *starts, *columns;
  PetscReal *entries;
  RDComplex *diagonal;
} RDSparseMatrix;

/* Each row holds its part of L, the inverse of its pivot, and its part of U */
typedef struct {
  PetscInt  *starts, *pivots, *columns, capacity;
  RDComplex *values, *row;
  char      *is_filled;
  PetscReal  operations; /* of a factorization */
} RDFactors;

PetscErrorCode RDFactorsCreate(PetscInt size, RDFactors *factors);
PetscErrorCode RDFactorsDestroy(RDFactors *factors);

/*
  Factors a matrix, and chooses the pattern: it leaves out entry (i, j) if its size times units[j] is below `threshold` times units[i]. It gives up,
  and leaves no factors, once the operations exceed the budget.
*/
PetscErrorCode RDFactorsChoose(RDFactors *factors, const RDSparseMatrix *matrix, const PetscReal units[], PetscReal threshold, PetscReal budget);

/* Factors another matrix in the same pattern */
void RDFactorsRenew(RDFactors *factors, const RDSparseMatrix *matrix);

/* In place */
void RDFactorsSolve(const RDFactors *factors, PetscInt size, RDComplex x[]);

/* residual = b - A x */
void RDSparseResidual(const RDSparseMatrix *matrix, const RDComplex b[], const RDComplex x[], RDComplex residual[]);
