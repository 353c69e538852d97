/* The triple (u, u', u'') at one time. Each operation makes one pass over memory, where Vec calls would make many. */
#include "point.h"
#include "weights.h"

PetscErrorCode PointCreate(Vec model, Point *x)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicateOnce(model, &x->u));
  PetscCall(VecDuplicateOnce(model, &x->v));
  PetscCall(VecDuplicateOnce(model, &x->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointDestroy(Point *x)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&x->u));
  PetscCall(VecDestroy(&x->v));
  PetscCall(VecDestroy(&x->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointCopy(const Point *from, Point *to)
{
  PetscFunctionBegin;
  to->t = from->t;
  PetscCall(VecCopy(from->u, to->u));
  PetscCall(VecCopy(from->v, to->v));
  PetscCall(VecCopy(from->w, to->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointGetArrays(const Point *x, PetscReal *arrays[3])
{
  PetscFunctionBegin;
  PetscCall(VecGetArray(x->u, &arrays[0]));
  PetscCall(VecGetArray(x->v, &arrays[1]));
  PetscCall(VecGetArray(x->w, &arrays[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointRestoreArrays(const Point *x, PetscReal *arrays[3])
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArray(x->u, &arrays[0]));
  PetscCall(VecRestoreArray(x->v, &arrays[1]));
  PetscCall(VecRestoreArray(x->w, &arrays[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALWAYS_INLINE PetscReal Blend(const PetscReal weight[3][3], PetscReal *const in[3][3], PetscInt i)
{
  const PetscReal u0 = in[0][0][i];

  return weight[0][1] * in[0][1][i] + weight[0][2] * in[0][2][i] + weight[1][0] * (in[1][0][i] - u0) + weight[1][1] * in[1][1][i] +
         weight[1][2] * in[1][2][i] + weight[2][0] * (in[2][0][i] - u0) + weight[2][1] * in[2][1][i] + weight[2][2] * in[2][2][i] + weight[0][0] * u0;
}

/* The n entries from `first` on; `out` holds that chunk alone */
VECTORIZED static void Combine(PetscInt first, PetscInt n, PetscInt outputs, const Combination weights[], PetscReal *const arrays[3][3],
                               PetscReal *const out[])
{
  const Combination c0 = weights[0], c1 = weights[outputs > 1], c2 = weights[outputs - 1];
  PetscReal *const out0 = out[0], *const out1 = out[outputs > 1], *const out2 = out[outputs - 1];
  PetscReal *in[3][3];

  /* An input that has no weight is not fetched from memory */
  for (PetscInt p = 0; p < 3; p++)
    for (PetscInt d = 0; d < 3; d++)
      in[p][d] = (c0.weight[p][d] != 0 || c1.weight[p][d] != 0 || c2.weight[p][d] != 0 ? arrays[p][d] : arrays[0][0]) + first;
  if (outputs == 1) {
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) out0[i] = Blend(c0.weight, in, i);
    return;
  }
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal x0 = Blend(c0.weight, in, i), x1 = Blend(c1.weight, in, i), x2 = Blend(c2.weight, in, i);

    out0[i] = x0;
    out1[i] = x1;
    out2[i] = x2;
  }
}

/* Sets up to three vectors to combinations of three points. The outputs may be the u, v and w of one of the points. */
PetscErrorCode PointsCombine(const Point points[3], PetscInt outputs, const Combination weights[], const Vec Out[])
{
  PetscReal *in[3][3], *out[3] = {NULL, NULL, NULL};
  PetscInt   n;
  PetscBool  in_place = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Out[0], &n));
  for (PetscInt p = 0; p < 3; p++) {
    PetscCall(PointGetArrays(&points[p], in[p]));
    if (points[p].u != Out[0]) continue;
    in_place = PETSC_TRUE;
    PetscCall(PetscArraycpy(out, in[p], 3));
  }
  for (PetscInt k = 0; k < PetscMin(outputs, 3) && !in_place; k++) PetscCall(VecGetArray(Out[k], &out[k]));
  Combine(0, n, outputs, weights, (PetscReal *const(*)[3])in, out);
  for (PetscInt k = 0; k < PetscMin(outputs, 3) && !in_place; k++) PetscCall(VecRestoreArray(Out[k], &out[k]));
  for (PetscInt p = 0; p < 3; p++) PetscCall(PointRestoreArrays(&points[p], in[p]));
  PetscCall(PetscLogFlops(18.0 * (PetscLogDouble)outputs * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The WeightedNorm() of up to three combinations, as errors of the last point. The first is kept in Kept, unless that is NULL. */
PetscErrorCode PointsMeasure(const Point points[3], PetscInt count, const Combination errors[], const Tolerance *tolerance, NormType type, Vec Kept,
                             PetscReal norms[])
{
  PetscReal *in[3][3], *kept = NULL, chunk[CHUNK];
  Totals     totals = {{0}, {0}};
  Weights    weights;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(points->u, &n));
  for (PetscInt p = 0; p < 3; p++) PetscCall(PointGetArrays(&points[p], in[p]));
  if (Kept) PetscCall(VecGetArrayWrite(Kept, &kept));
  PetscCall(WeightsGet(tolerance, n, &weights));
  for (PetscInt i = 0; i < n; i += CHUNK) {
    for (PetscInt k = 0; k < count; k++) {
      PetscReal *error = kept && k == 0 ? kept + i : chunk;

      Combine(i, PetscMin(n - i, CHUNK), 1, &errors[k], (PetscReal *const(*)[3])in, &error);
      WeightsAddError(&weights, i, PetscMin(n - i, CHUNK), 1, error, in[2][0], k, &totals);
    }
  }
  PetscCall(WeightsRestore(tolerance, &weights));
  if (Kept) PetscCall(VecRestoreArrayWrite(Kept, &kept));
  for (PetscInt p = 0; p < 3; p++) PetscCall(PointRestoreArrays(&points[p], in[p]));
  PetscCall(PetscLogFlops(26.0 * (PetscLogDouble)count * (PetscLogDouble)n));
  PetscCall(WeightedNormsReduce(points->u, type, count, &totals, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
