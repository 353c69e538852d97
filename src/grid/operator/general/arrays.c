/* Arithmetic on the arrays of a patch, with the rules of differentiation for their changes. */
#include "patch.h"

VECTORIZED void RDPatchFill(const RDPatch *patch, RDBox box, PetscReal value, RDDual out)
{
  for (PetscInt p = 0; p < patch->parts; p++) {
    RD_FOR_RUNS (run, patch, box) {
      PetscReal *to = out.part[p] + run.offset;

#pragma omp simd
      for (PetscInt e = 0; e < run.n; e++) to[e] = p ? 0 : value;
    }
  }
}

ALWAYS_INLINE void Combine(PetscBool adds, const RDPatch *patch, RDBox box, PetscReal factor, RDDual in, RDDual out)
{
  for (PetscInt p = 0; p < patch->parts; p++) {
    RD_FOR_RUNS (run, patch, box) {
      const PetscReal *from = in.part[p] + run.offset;
      PetscReal       *to   = out.part[p] + run.offset;

#pragma omp simd
      for (PetscInt e = 0; e < run.n; e++) to[e] = adds ? to[e] + factor * from[e] : factor * from[e];
    }
  }
}

VECTORIZED void RDPatchSet(const RDPatch *patch, RDBox box, PetscReal factor, RDDual in, RDDual out)
{
  Combine(PETSC_FALSE, patch, box, factor, in, out);
}

VECTORIZED void RDPatchAdd(const RDPatch *patch, RDBox box, PetscReal factor, RDDual in, RDDual out)
{
  Combine(PETSC_TRUE, patch, box, factor, in, out);
}

VECTORIZED void RDPatchAddProduct(const RDPatch *patch, RDBox box, PetscReal factor, RDDual a, RDDual b, RDDual out)
{
  RD_FOR_RUNS (run, patch, box) {
    const PetscInt first = run.offset, end = first + run.n;

#pragma omp simd
    for (PetscInt e = first; e < end; e++) out.part[0][e] += factor * a.part[0][e] * b.part[0][e];
    if (patch->parts == 1) continue;
#pragma omp simd
    for (PetscInt e = first; e < end; e++) out.part[1][e] += factor * (a.part[1][e] * b.part[0][e] + a.part[0][e] * b.part[1][e]);
  }
}

ALWAYS_INLINE void DivideParts(PetscInt parts, PetscInt first, PetscInt end, RDDual positive, RDDual out)
{
#pragma omp simd
  for (PetscInt e = first; e < end; e++) {
    const PetscReal inverse = 1 / (positive.part[0][e] > 0 ? positive.part[0][e] : NAN);

    out.part[0][e] *= inverse;
    if (parts == 2) out.part[1][e] = (out.part[1][e] - out.part[0][e] * positive.part[1][e]) * inverse;
  }
}

VECTORIZED void RDPatchDivide(const RDPatch *patch, RDBox box, RDDual positive, RDDual out)
{
  RD_FOR_RUNS (run, patch, box) {
    if (patch->parts == 1) DivideParts(1, run.offset, run.offset + run.n, positive, out);
    else DivideParts(2, run.offset, run.offset + run.n, positive, out);
  }
}

/* The value comes last, since it may be the sign */
VECTORIZED void RDPatchKeepWhere(const RDPatch *patch, RDBox box, const PetscReal sign[], RDDual out)
{
  for (PetscInt p = patch->parts - 1; p >= 0; p--) {
    RD_FOR_RUNS (run, patch, box) {
      const PetscReal *test = sign + run.offset;
      PetscReal       *to   = out.part[p] + run.offset;

#pragma omp simd
      for (PetscInt e = 0; e < run.n; e++) to[e] = test[e] < 0 ? 0 : to[e];
    }
  }
}

VECTORIZED void RDPatchScale(const RDPatch *patch, RDBox box, PetscInt axis, const PetscReal table[], RDDual out)
{
  for (PetscInt p = 0; p < patch->parts && !patch->scheme->metric[axis].is_plain; p++) {
    RD_FOR_ROWS (row, patch, box) {
      const PetscReal *along = table + row.at[axis], across = *along;
      PetscReal       *to = out.part[p] + row.offset;

      if (axis) {
#pragma omp simd
        for (PetscInt e = 0; e < row.n; e++) to[e] *= across;
      } else {
#pragma omp simd
        for (PetscInt e = 0; e < row.n; e++) to[e] *= along[e];
      }
    }
  }
}
