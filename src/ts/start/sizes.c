/*
  The size of each unknown in its own units, against which a start measures its corrections. Sizes are shared only within a field, which is
  one component of the vector's blocks. A size may be zero.
*/
#include <float.h>
#include <petscdmda.h>
#include "ts/tuning.h"
#include "sizes.h"

/* Smaller numbers count as zero, since their round-off underflows */
#define TINY (DBL_MIN / DBL_EPSILON)

/* Sizes = max(Sizes, factor |X|), which passes over a NaN */
PetscErrorCode SizesInclude(Vec Sizes, PetscReal factor, Vec X)
{
  const PetscReal *x;
  PetscReal       *sizes;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Sizes, &sizes));
  for (PetscInt i = 0; i < n; i++)
    if (factor * fabs(x[i]) > PetscMax(sizes[i], TINY)) sizes[i] = factor * fabs(x[i]);
  PetscCall(VecRestoreArray(Sizes, &sizes));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each entry by the largest magnitude in its field */
PetscErrorCode SizesOfFields(Vec Sizes)
{
  PetscReal *largest;
  PetscInt   fields;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(Sizes, &fields));
  PetscCall(PetscMalloc1(fields, &largest));
  PetscCall(VecLargestInFields(Sizes, largest));
  PetscCall(VecSetFields(Sizes, largest));
  PetscCall(PetscFree(largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector with neither blocks nor a DMDA may mix units */
PetscErrorCode SizesHaveFields(TS ts, Vec Sizes, PetscBool *has_fields)
{
  PetscInt fields;
  DM       dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, has_fields));
  PetscCall(VecGetBlockSize(Sizes, &fields));
  if (fields > 1) *has_fields = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Raises each size to that of its field, and sets Noise to the largest change that may be noise. Where there are no fields, an entry is raised
  no further than to atol/rtol, the size that the user deems small.
*/
PetscErrorCode SizesShare(TS ts, Vec Sizes, Vec Noise)
{
  const Tolerance  tolerance = StepTolerance(ts);
  const PetscReal *vatol = NULL, *vrtol = NULL;
  PetscReal       *sizes, *noise;
  PetscInt         n;
  PetscBool        has_fields;

  PetscFunctionBegin;
  PetscCall(SizesHaveFields(ts, Sizes, &has_fields));
  PetscCall(VecGetLocalSize(Sizes, &n));
  PetscCall(VecCopy(Sizes, Noise));
  PetscCall(SizesOfFields(Noise));
  PetscCall(VecGetArray(Sizes, &sizes));
  PetscCall(VecGetArray(Noise, &noise));
  if (tolerance.vatol) PetscCall(VecGetArrayRead(tolerance.vatol, &vatol));
  if (tolerance.vrtol) PetscCall(VecGetArrayRead(tolerance.vrtol, &vrtol));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal atol = vatol ? vatol[i] : tolerance.atol, rtol = vrtol ? vrtol[i] : tolerance.rtol, field = noise[i];

    sizes[i] = has_fields || rtol * field <= atol ? field : PetscMax(sizes[i], atol / rtol);
    noise[i] = PetscMin(FIXED_NOISE * field, TRANSIENT_NOISE * sizes[i]) + ADAPTIVE_TARGET * atol + TINY;
  }
  if (tolerance.vrtol) PetscCall(VecRestoreArrayRead(tolerance.vrtol, &vrtol));
  if (tolerance.vatol) PetscCall(VecRestoreArrayRead(tolerance.vatol, &vatol));
  PetscCall(VecRestoreArray(Noise, &noise));
  PetscCall(VecRestoreArray(Sizes, &sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each zero by `factor` times that entry of Other, or by `factor` if Other is NULL. `any` may be NULL. */
PetscErrorCode SizesReplaceZeros(Vec Sizes, PetscReal factor, Vec Other, PetscBool *any)
{
  const PetscReal *other = NULL;
  PetscReal       *sizes, smallest;
  PetscInt         n;

  PetscFunctionBegin;
  if (any) {
    PetscCall(VecMin(Sizes, NULL, &smallest));
    *any = (PetscBool)(smallest == 0);
  }
  PetscCall(VecGetLocalSize(Sizes, &n));
  PetscCall(VecGetArray(Sizes, &sizes));
  if (Other) PetscCall(VecGetArrayRead(Other, &other));
  for (PetscInt i = 0; i < n; i++)
    if (sizes[i] <= TINY) sizes[i] = other ? factor * fabs(other[i]) : factor;
  if (Other) PetscCall(VecRestoreArrayRead(Other, &other));
  PetscCall(VecRestoreArray(Sizes, &sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sizes times quasi-random numbers in [1, 1.42). Without the root, second differences of those numbers would often vanish. */
PetscErrorCode SizesToProbe(Vec Sizes, Vec Probe)
{
  PetscFunctionBegin;
  PetscCall(VecSetProbe(Probe, 1));
  PetscCall(VecSqrtAbs(Probe));
  PetscCall(VecPointwiseMult(Probe, Probe, Sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest |X| / Sizes, where 0/0 is 0. It is infinite if X is not finite. */
PetscErrorCode SizesLargestRatio(Vec X, Vec Sizes, PetscReal *ratio)
{
  const PetscReal *x, *sizes;
  PetscInt         n;

  PetscFunctionBegin;
  *ratio = 0;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(Sizes, &sizes));
  for (PetscInt i = 0; i < n; i++)
    if (!(fabs(x[i]) <= TINY)) *ratio = isfinite(x[i]) && sizes[i] > 0 ? PetscMax(*ratio, fabs(x[i]) / sizes[i]) : INFINITY;
  PetscCall(VecRestoreArrayRead(Sizes, &sizes));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(AllreduceInPlace(ratio, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
