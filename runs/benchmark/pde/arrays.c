/* Aligned arrays, and the loops over them. */
#include "pde.h"

#define LINE 8 /* numbers in a cache line */

/* The arrays are zero. They lie nine cache lines more than their length apart, so that equal indices fall into different cache sets. */
PetscErrorCode ArraysCreate(PetscInt count, PetscInt length, PetscReal *arrays[])
{
  const size_t stride = ((size_t)length / LINE + 9) * LINE, bytes = count * stride * sizeof(PetscReal);

  PetscFunctionBeginUser;
  arrays[0] = aligned_alloc(LINE * sizeof(PetscReal), bytes);
  PetscCheck(arrays[0], PETSC_COMM_SELF, PETSC_ERR_MEM, "Could not allocate %zu bytes", bytes);
  memset(arrays[0], 0, bytes);
  for (PetscInt j = 1; j < count; j++) arrays[j] = arrays[j - 1] + stride;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ArraysDestroy(PetscReal *arrays[])
{
  free(arrays[0]);
  arrays[0] = NULL;
}

void ArraysSwap(PetscReal **a, PetscReal **b)
{
  PetscReal *old = *a;

  *a = *b;
  *b = old;
}

void SumAdd(Sum *sum, PetscReal weight, const PetscReal term[])
{
  if (weight == 0) return;
  sum->weight[sum->count] = weight;
  sum->term[sum->count++] = term;
}

static inline __attribute__((always_inline)) void SumTerms(const Sum *shared, PetscInt terms, PetscInt start, PetscInt end)
{
  const Sum sum = *shared; /* no store can change a copy */

#pragma omp simd
  for (PetscInt i = start; i < end; i++) {
    PetscReal value = sum.weight[0] * sum.term[0][i];

#pragma GCC unroll 16
    for (PetscInt j = 1; j < terms; j++) value += sum.weight[j] * sum.term[j][i];
    sum.result[i] = value;
  }
}

/* With a constant number of terms the compiler unrolls the inner loop and vectorises the outer */
void SumEvaluate(const Sum *sum, PetscInt start, PetscInt count)
{
#define CASE(terms)                                                                                                                                  \
  case terms:                                                                                                                                        \
    SumTerms(sum, terms, start, start + count);                                                                                                      \
    break

  switch (sum->count) {
    CASE(1);
    CASE(2);
    CASE(3);
    CASE(4);
    CASE(5);
    CASE(6);
    CASE(7);
    CASE(8);
    CASE(9);
    CASE(10);
  default:
    SumTerms(sum, sum->count, start, start + count);
  }
}

PetscReal SumOfSquares(PetscInt count, const PetscReal values[])
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < count; i++) sum += values[i] * values[i];
  return sum;
}
