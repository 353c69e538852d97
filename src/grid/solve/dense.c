/*
  Complex LU with partial pivoting.
  A PETSc with real scalars has no complex LAPACK, and for a few species the call would cost more than the factors.
*/
#include "dense.h"

PetscErrorCode RDDenseCreate(PetscInt size, RDDense *dense)
{
  PetscFunctionBegin;
  dense->size = size;
  PetscCall(PetscMalloc3(size * size, &dense->matrix, size, &dense->scale, size, &dense->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDenseDestroy(RDDense *dense)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(dense->matrix, dense->scale, dense->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the largest entry of each row to 1 */
static void ScaleRows(RDDense *dense, PetscInt n, const PetscReal units[])
{
  for (PetscInt i = 0; i < n; i++) {
    RDComplex *row     = dense->matrix + i * n;
    PetscReal  largest = 0;

    for (PetscInt j = 0; j < n; j++) largest = PetscMax(largest, RDMagnitude(row[j]) * units[j]);
    dense->order[i] = i;
    dense->scale[i] = 1 / largest;
    for (PetscInt j = 0; j < n; j++) row[j] = (RDComplex){dense->scale[i] * row[j].re, dense->scale[i] * row[j].im};
  }
}

static void ChoosePivot(RDDense *dense, PetscInt n, PetscInt k)
{
  RDComplex *lu   = dense->matrix;
  PetscInt   best = k, equation = dense->order[k];

  for (PetscInt i = k + 1; i < n; i++)
    if (RDMagnitude(lu[i * n + k]) > RDMagnitude(lu[best * n + k])) best = i;
  dense->order[k]    = dense->order[best];
  dense->order[best] = equation;
  for (PetscInt j = 0; j < n && best != k; j++) {
    const RDComplex held = lu[k * n + j];

    lu[k * n + j]    = lu[best * n + j];
    lu[best * n + j] = held;
  }
}

/* The factors hold the inverses of the pivots */
PetscErrorCode RDDenseFactor(RDDense *dense, const PetscReal units[])
{
  const PetscInt n  = dense->size;
  RDComplex     *lu = dense->matrix;

  PetscFunctionBegin;
  ScaleRows(dense, n, units);
  for (PetscInt k = 0; k < n; k++) {
    ChoosePivot(dense, n, k);
    lu[k * n + k] = RDInvert(lu[k * n + k]);
    for (PetscInt i = k + 1; i < n; i++) {
      const RDComplex multiplier = RDMultiply(lu[i * n + k], lu[k * n + k]);

      lu[i * n + k] = multiplier;
      if (RDMagnitude(multiplier) == 0) continue;
      for (PetscInt j = k + 1; j < n; j++) RDSubtractProduct(&lu[i * n + j], multiplier, lu[k * n + j]);
    }
  }
  PetscCall(PetscLogFlops(8.0 * n * n * n / 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDenseSolve(const RDDense *dense, const RDComplex b[], RDComplex x[])
{
  const PetscInt   n  = dense->size;
  const RDComplex *lu = dense->matrix;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt  s     = dense->order[i];
    const PetscReal scale = dense->scale[s];
    RDComplex       sum   = {scale * b[s].re, scale * b[s].im};

    for (PetscInt j = 0; j < i; j++) RDSubtractProduct(&sum, lu[i * n + j], x[j]);
    x[i] = sum;
  }
  for (PetscInt i = n - 1; i >= 0; i--) {
    RDComplex sum = x[i];

    for (PetscInt j = n - 1; j > i; j--) RDSubtractProduct(&sum, lu[i * n + j], x[j]);
    x[i] = RDMultiply(sum, lu[i * n + i]);
  }
  PetscCall(PetscLogFlops(8.0 * n * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
