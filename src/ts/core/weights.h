/* A Tolerance for vectorized loops, which take the entries in chunks and see a number as an array. */
#pragma once

#include <float.h>
#include "tolerance.h"
#include "vectorize.h"

#define CHUNK 512

typedef struct {
  const PetscReal *vectors[2];        /* atol and rtol, or NULL */
  PetscReal        numbers[2][CHUNK]; /* in their place */
  PetscReal        ignore;
} Weights;

/* The sums and the maxima of the squares of up to three quantities */
typedef struct {
  PetscReal sums[3], largest[3];
} Totals;

PETSC_INTERN PetscErrorCode WeightsGet(const Tolerance *, PetscInt, Weights *);
PETSC_INTERN PetscErrorCode WeightsRestore(const Tolerance *, Weights *);
PETSC_INTERN PetscErrorCode WeightedNormsReduce(Vec, NormType, PetscInt, Totals *, PetscReal[]);
PETSC_INTERN void           WeightsAddError(const Weights *, PetscInt, PetscInt, PetscReal, const PetscReal[], const PetscReal[], PetscInt, Totals *);

/* atol (0) or rtol (1) for the chunk that begins at `first` */
static inline const PetscReal *WeightsChunk(const Weights *weights, PetscInt which, PetscInt first)
{
  return weights->vectors[which] ? weights->vectors[which] + first : weights->numbers[which];
}

ALWAYS_INLINE PetscReal Larger(PetscReal x, PetscReal y)
{
  return x > y ? x : y;
}

/* error / (atol + rtol size). It is zero for a zero error whatever the weight, its square is finite, and a NaN stays one. */
ALWAYS_INLINE PetscReal InTolerances(PetscReal error, PetscReal size, PetscReal atol, PetscReal rtol)
{
  const PetscReal ratio = error / (atol + rtol * size + DBL_MIN);

  return ratio > 1e100 ? 1e100 : ratio;
}
