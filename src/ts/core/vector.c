/* Operations on vectors that PETSc lacks, or does in several passes or reductions. */
#include "weights.h"

VECTORIZED static void SetSum(PetscInt n, PetscReal z[], PetscReal a, const PetscReal x[], PetscReal b, const PetscReal y[], const PetscReal base[])
{
  if (base) {
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) z[i] = a * x[i] + b * (y[i] - base[i]);
  } else {
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) z[i] = a * x[i] + b * y[i];
  }
}

/* Z = a X + b (Y - Base). Base may be NULL for zero, and Z may be X or Y. */
PetscErrorCode VecSetSum(Vec Z, PetscReal a, Vec X, PetscReal b, Vec Y, Vec Base)
{
  const PetscReal *x, *y, *base = NULL;
  PetscReal       *z;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Z, &n));
  PetscCall(VecGetArray(Z, &z));
  x = y = z;
  if (X != Z) PetscCall(VecGetArrayRead(X, &x));
  if (Y != Z) PetscCall(VecGetArrayRead(Y, &y));
  if (Base) PetscCall(VecGetArrayRead(Base, &base));
  SetSum(n, z, a, x, b, y, base);
  if (Base) PetscCall(VecRestoreArrayRead(Base, &base));
  if (Y != Z) PetscCall(VecRestoreArrayRead(Y, &y));
  if (X != Z) PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecRestoreArray(Z, &z));
  PetscCall(PetscLogFlops((Base ? 4.0 : 3.0) * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static PetscReal Largest(PetscInt n, const PetscReal x[])
{
  PetscReal largest = 0;

#pragma omp simd reduction(max : largest)
  for (PetscInt i = 0; i < n; i++) largest = Larger(fabs(x[i]), largest);
  return largest;
}

/* The largest magnitude in each vector, by one reduction. It passes over a NaN. */
PetscErrorCode VecsLargest(PetscInt count, const Vec X[], PetscReal largest[])
{
  const PetscReal *x;
  PetscInt         n;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(VecGetLocalSize(X[k], &n));
    PetscCall(VecGetArrayRead(X[k], &x));
    largest[k] = Largest(n, x);
    PetscCall(VecRestoreArrayRead(X[k], &x));
  }
  PetscCall(AllreduceInPlace(largest, count, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)X[0])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It takes the 1-norm, since the maximum norm may drop a NaN */
PetscErrorCode VecIsFinite(Vec U, PetscBool *finite)
{
  PetscReal sum;

  PetscFunctionBegin;
  PetscCall(VecNorm(U, NORM_1, &sum));
  *finite = PetscNot(PetscIsInfOrNanReal(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective */
PetscErrorCode VecSetNaN(Vec X)
{
  PetscReal *x;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < n; i++) x[i] = NAN;
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bit for bit, which is quicker than VecEqual() */
PetscErrorCode VecsAreIdentical(Vec X, Vec Y, PetscBool *identical)
{
  const PetscReal *x, *y;
  PetscInt         n, differ;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(Y, &y));
  PetscCall(PetscArraycmp(x, y, (size_t)n, identical));
  PetscCall(VecRestoreArrayRead(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  differ = !*identical;
  PetscCall(AllreduceInPlace(&differ, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)X)));
  *identical = (PetscBool)!differ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets X to `scale` times quasi-random numbers in [1, 2), which do not depend on the number of ranks */
PetscErrorCode VecSetProbe(Vec X, PetscReal scale)
{
  PetscReal *x;
  PetscInt   first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = first; i < last; i++) {
    const PetscReal turns = 0.6180339887498949 * (PetscReal)(i + 1);

    x[i - first] = scale * (1 + (turns - floor(turns)));
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecCreateStacked(Vec Part, Vec *Stacked)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Part, &n));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)Part), Stacked));
  PetscCall(VecSetSizes(*Stacked, 2 * n, PETSC_DETERMINE));
  PetscCall(VecSetType(*Stacked, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecStack(const Vec Parts[2], Vec Stacked)
{
  const PetscReal *part;
  PetscReal       *stacked;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Parts[0], &n));
  PetscCall(VecGetArrayWrite(Stacked, &stacked));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecGetArrayRead(Parts[k], &part));
    for (PetscInt i = 0; i < n; i++) stacked[k * n + i] = part[i];
    PetscCall(VecRestoreArrayRead(Parts[k], &part));
  }
  PetscCall(VecRestoreArrayWrite(Stacked, &stacked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecUnstack(Vec Stacked, const Vec Parts[2])
{
  const PetscReal *stacked;
  PetscReal       *part;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Parts[0], &n));
  PetscCall(VecGetArrayRead(Stacked, &stacked));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecGetArrayWrite(Parts[k], &part));
    for (PetscInt i = 0; i < n; i++) part[i] = stacked[k * n + i];
    PetscCall(VecRestoreArrayWrite(Parts[k], &part));
  }
  PetscCall(VecRestoreArrayRead(Stacked, &stacked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest magnitude in each field of U, over all ranks. A field is one entry of each block. */
PetscErrorCode VecLargestInFields(Vec U, PetscReal largest[])
{
  const PetscReal *u;
  PetscInt         fields, n;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(U, &fields));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(PetscArrayzero(largest, fields));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = 0; i < n; i += fields)
    for (PetscInt f = 0; f < fields; f++) largest[f] = PetscMax(largest[f], PetscAbsReal(u[i + f]));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(AllreduceInPlace(largest, fields, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)U)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets each entry of U to the value for its field */
PetscErrorCode VecSetFields(Vec U, const PetscReal values[])
{
  PetscReal *u;
  PetscInt   fields, n;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(U, &fields));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArray(U, &u));
  for (PetscInt i = 0; i < n; i += fields)
    for (PetscInt f = 0; f < fields; f++) u[i + f] = values[f];
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
