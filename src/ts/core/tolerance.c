/* Tolerances, and norms in units of them. */
#include <petsc/private/tsimpl.h>
#include "weights.h"

Tolerance StepTolerance(TS ts)
{
  return (Tolerance){ts->atol, ts->rtol, ts->vatol, ts->vrtol, ts->adapt->ignore_max};
}

/* The size below which the user deems an entry small. Large entries in other units must not make one of this size negligible. */
PetscReal SmallSize(TS ts)
{
  return ts->rtol > 0 && ts->atol > 0 ? ts->atol / ts->rtol : PETSC_MAX_REAL;
}

/*
  The tolerance of one round-off: in each entry of U, plus in the largest entry of its field or in SmallSize(), whichever is less.
  If U has several fields, their absolute tolerances go into *Storage, which is made on demand and which the caller destroys.
*/
PetscErrorCode RoundOffTolerance(TS ts, Vec U, Vec *Storage, Tolerance *tolerance)
{
  const PetscReal small = SmallSize(ts);
  PetscReal      *largest;
  PetscInt        fields;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(U, &fields));
  PetscCall(PetscMalloc1(fields, &largest));
  PetscCall(VecLargestInFields(U, largest));
  for (PetscInt f = 0; f < fields; f++) largest[f] = PETSC_MACHINE_EPSILON * PetscMin(largest[f], small);

  *tolerance = (Tolerance){.atol = largest[0], .rtol = PETSC_MACHINE_EPSILON};
  if (fields > 1) {
    PetscCall(VecDuplicateOnce(U, Storage));
    PetscCall(VecSetFields(*Storage, largest));
    tolerance->vatol = *Storage;
  }
  PetscCall(PetscFree(largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a vector of n entries on this rank */
PetscErrorCode WeightsGet(const Tolerance *tolerance, PetscInt n, Weights *weights)
{
  PetscFunctionBegin;
  weights->vectors[0] = NULL;
  weights->vectors[1] = NULL;
  weights->ignore     = tolerance->ignore;
  if (tolerance->vatol) PetscCall(VecGetArrayRead(tolerance->vatol, &weights->vectors[0]));
  if (tolerance->vrtol) PetscCall(VecGetArrayRead(tolerance->vrtol, &weights->vectors[1]));
  for (PetscInt i = 0; i < PetscMin(n, CHUNK); i++) {
    weights->numbers[0][i] = tolerance->atol;
    weights->numbers[1][i] = tolerance->rtol;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightsRestore(const Tolerance *tolerance, Weights *weights)
{
  PetscFunctionBegin;
  if (tolerance->vatol) PetscCall(VecRestoreArrayRead(tolerance->vatol, &weights->vectors[0]));
  if (tolerance->vrtol) PetscCall(VecRestoreArrayRead(tolerance->vrtol, &weights->vectors[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds up the totals of all ranks. The norm of each of the first `count` is its root mean square, or its largest entry; NaN if its sum is. */
PetscErrorCode WeightedNormsReduce(Vec U, NormType type, PetscInt count, Totals *totals, PetscReal norms[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)U);
  PetscInt       size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(U, &size));
  PetscCall(AllreduceInPlace(totals->sums, 3, MPIU_REAL, MPIU_SUM, comm));
  if (type == NORM_INFINITY) PetscCall(AllreduceInPlace(totals->largest, count, MPIU_REAL, MPIU_MAX, comm));
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal mean = totals->sums[k] / (PetscReal)PetscMax(size, 1);

    norms[k] = PetscSqrtReal(type == NORM_INFINITY && !PetscIsNanReal(mean) ? totals->largest[k] : mean);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void AddSquares(PetscInt n, const PetscReal atol[], const PetscReal rtol[], PetscReal ignore, PetscReal factor, const PetscReal e[],
                                  const PetscReal u[], PetscReal *total, PetscReal *peak)
{
  PetscReal sum = 0, largest = 0;

#pragma omp simd reduction(+ : sum) reduction(max : largest)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal error = factor * e[i], size = Larger(fabs(u[i]), fabs(u[i] - error));
    const PetscReal ratio = InTolerances(fabs(error), size, atol[i], rtol[i]), counted = size < ignore ? 0 : ratio;

    sum += counted * counted;
    largest = Larger(largest, counted * counted);
  }
  *total += sum;
  *peak = Larger(*peak, largest);
}

/* Adds factor * e, as an error of the n entries of u from `first` on, to quantity k of the totals. e holds that chunk alone. */
void WeightsAddError(const Weights *weights, PetscInt first, PetscInt n, PetscReal factor, const PetscReal e[], const PetscReal u[], PetscInt k,
                     Totals *totals)
{
  AddSquares(n, WeightsChunk(weights, 0, first), WeightsChunk(weights, 1, first), weights->ignore, factor, e, u + first, &totals->sums[k],
             &totals->largest[k]);
}

/* The size of factor * E as an error of U, as in TSErrorWeightedNorm(), but without adding E to U, and NaN where that would stop */
PetscErrorCode WeightedNorm(const Tolerance *tolerance, NormType type, PetscReal factor, Vec E, Vec U, PetscReal *norm)
{
  const PetscReal *e, *u;
  Totals           totals = {{0}, {0}};
  Weights          weights;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(E, &e));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(WeightsGet(tolerance, n, &weights));
  for (PetscInt i = 0; i < n; i += CHUNK) WeightsAddError(&weights, i, PetscMin(n - i, CHUNK), factor, e + i, u, 0, &totals);
  PetscCall(WeightsRestore(tolerance, &weights));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(VecRestoreArrayRead(E, &e));
  PetscCall(PetscLogFlops(8.0 * (PetscLogDouble)n));
  PetscCall(WeightedNormsReduce(U, type, 1, &totals, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square of X in the weights of U alone. A tiny factor keeps X out of the weights of WeightedNorm(). */
PetscErrorCode WeightedSize(const Tolerance *tolerance, Vec X, Vec U, PetscReal *size)
{
  PetscFunctionBegin;
  PetscCall(WeightedNorm(tolerance, NORM_2, PETSC_MACHINE_EPSILON, X, U, size));
  *size /= PETSC_MACHINE_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W = atol + rtol |U|, entry by entry */
PetscErrorCode ToleranceGetWeights(const Tolerance *tolerance, Vec U, Vec W)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(U, W));
  PetscCall(VecAbs(W));
  PetscCall(tolerance->vrtol ? VecPointwiseMult(W, W, tolerance->vrtol) : VecScale(W, tolerance->rtol));
  PetscCall(tolerance->vatol ? VecAXPY(W, 1, tolerance->vatol) : VecShift(W, tolerance->atol));
  PetscFunctionReturn(PETSC_SUCCESS);
}
