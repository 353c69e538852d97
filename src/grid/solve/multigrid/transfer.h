/* Restriction and interpolation. Along y and z they combine whole rows; along x, which needs shuffles, they work on coarse rows only. */
#pragma once

#include "pack.h"

/* The rows of the other level that reach row (j, k), with their weights */
typedef struct {
  PetscInt    count;
  const Real *row[TAPS * TAPS];
  Real        weight[TAPS * TAPS];
} Sources;

ALWAYS_INLINE void FindSources(const Transfer *y, const Transfer *z, PetscInt table, Real scale, const Field *field, PetscInt j, PetscInt k,
                               Sources *sources)
{
  sources->count = 0;
  for (PetscInt tz = 0; tz < z->taps; tz++) {
    for (PetscInt ty = 0; ty < y->taps; ty++) {
      const Real weight = scale * z->weight[table * z->table_stride + tz * z->size + k] * y->weight[table * y->table_stride + ty * y->size + j];

      if (weight == 0) continue;
      sources->row[sources->count]      = Row(field, y->from[j] + ty, z->from[k] + tz);
      sources->weight[sources->count++] = weight;
    }
  }
}

ALWAYS_INLINE void CombineSome(PetscInt count, const Sources *sources, size_t first, size_t length, Real *restrict out)
{
  for (size_t i = first; i < first + length; i += PACK) {
    Pack sum = {0};

#pragma GCC unroll 5
    for (PetscInt r = 0; r < count; r++) sum += sources->weight[r] * Load(sources->row[r] + i);
    *(Pack *)(out + i - first) = sum;
  }
}

/* The weighted sum of the rows, for `length` numbers from `first` on */
ALWAYS_INLINE void Combine(const Sources *sources, size_t first, size_t length, Real out[])
{
  if (sources->count == 2) CombineSome(2, sources, first, length, out);
  else if (sources->count == 3) CombineSome(3, sources, first, length, out);
  else if (sources->count == 4) CombineSome(4, sources, first, length, out);
  else if (sources->count == 5) CombineSome(5, sources, first, length, out);
  else CombineSome(sources->count, sources, first, length, out);
}

/* Point i of any transfer along x */
ALWAYS_INLINE Real Gather(PetscInt taps, const Transfer *x, PetscInt table, const Real in[], PetscInt i)
{
  const float *weight = x->weight + table * x->table_stride + i;
  Real         sum    = 0;

  for (PetscInt t = 0; t < taps; t++) sum += weight[t * x->size] * in[x->from[i] + t];
  return sum;
}

ALWAYS_INLINE void RestrictAlongX(const Axis *axis, Restriction kind, PetscInt table, const Real *restrict in, Real *restrict out)
{
  const Transfer *x = &axis->restriction[kind];
  const PetscInt  n = x->size;
  const float    *w = x->weight;

  if (axis->coarsening == AXIS_HALVED) {
    const Real *low = in + x->from[0], *high = low + 2;

#pragma omp simd
    for (PetscInt i = 0; i < n; i++)
      out[i] = w[i] * low[2 * i] + w[n + i] * low[2 * i + 1] + w[2 * n + i] * high[2 * i] + w[3 * n + i] * high[2 * i + 1];
  } else if (axis->coarsening == AXIS_KEPT) memcpy(out, in + x->from[0], n * sizeof(Real));
  else out[0] = Gather(x->taps, x, table, in, 0);
}

/* Fills the (j, k)-th of the coarse rows that this rank restricts to. The values lie on the faces across an axis, unless that is -1. */
VECTORIZED static void RestrictRow(RDMultigrid mg, const Level *fine, const Field *from, const Field *to, PetscInt components, Restriction kind,
                                   PetscInt face_axis, PetscInt j, PetscInt k)
{
  const Restriction along_x = face_axis == 0 ? OF_FACES : kind;
  const Transfer   *x = &fine->axis[0].restriction[along_x], *y = &fine->axis[1].restriction[face_axis == 1 ? OF_FACES : kind];
  const Transfer   *z        = &fine->axis[2].restriction[face_axis == 2 ? OF_FACES : kind];
  Real             *out      = Row(to, y->first + j, z->first + k) + x->first;
  Real             *combined = mg->row;
  Sources           sources;

  for (PetscInt c = 0; c < components && x->size; c++) {
    const PetscInt table = x->table_stride || y->table_stride || z->table_stride ? c % mg->species : 0;

    if (!c || y->table_stride || z->table_stride) FindSources(y, z, table, (Real)(x->scale * y->scale * z->scale), from, j, k, &sources);
    Combine(&sources, (size_t)c * fine->pitch, fine->pitch, combined);
    RestrictAlongX(&fine->axis[0], along_x, table, combined, out + c * to->stride[0]);
  }
}

ALWAYS_INLINE void InterpolateAlongX(const Axis *axis, PetscInt table, const Real *restrict in, Real *restrict out)
{
  const Transfer *x     = &axis->interpolation;
  const PetscInt  first = x->regular_first, pairs = (x->regular_end - first) / 2;
  const Real     *left         = in + x->from[first];
  const float    *right_weight = x->weight + x->size + first;

  if (axis->coarsening == AXIS_KEPT) memcpy(out, left, x->size * sizeof(Real));
  else if (axis->coarsening == AXIS_COLLAPSED)
    for (PetscInt i = 0; i < x->size; i++) out[i] = Gather(1, x, table, in, i);
  else {
    for (PetscInt i = 0; i < first; i++) out[i] = Gather(2, x, 0, in, i);
    for (PetscInt i = x->regular_end; i < x->size; i++) out[i] = Gather(2, x, 0, in, i);
    out += first;
#pragma omp simd
    for (PetscInt p = 0; p < pairs; p++) {
      const Real value = left[p], slope = left[p + 1] - value;

      out[2 * p]     = value + right_weight[2 * p] * slope;
      out[2 * p + 1] = value + right_weight[2 * p + 1] * slope;
    }
  }
}

/* out = row (j, k) of the next level's solution, interpolated along x alone */
VECTORIZED static void WidenRow(RDMultigrid mg, const Level *fine, PetscInt j, PetscInt k, Real out[])
{
  const Level *coarse = fine + 1;
  const Real  *in     = Row(&coarse->x, j, k);

  for (PetscInt part = 0; part < mg->parts; part++)
    for (PetscInt s = 0; s < mg->species; s++, in += coarse->pitch, out += fine->pitch) InterpolateAlongX(&fine->axis[0], s, in, out);
}

/* out = row (j, k) of the level's first iterate, plus what the widened rows of the next level give it */
VECTORIZED static void CorrectRow(RDMultigrid mg, const Level *fine, const Field *widened, PetscInt j, PetscInt k, Real out[])
{
  const Transfer *y = &fine->axis[1].interpolation, *z = &fine->axis[2].interpolation;
  const PetscInt  components = mg->parts * mg->species, together = y->table_stride || z->table_stride ? 1 : components;
  Sources         sources;

  for (PetscInt c = 0; c < components; c += together) {
    FindSources(y, z, c % mg->species, 1, widened, j, k, &sources);
    sources.row[sources.count]      = Row(&fine->x, j, k);
    sources.weight[sources.count++] = 1;
    Combine(&sources, (size_t)c * fine->pitch, (size_t)together * fine->pitch, out + c * fine->pitch);
  }
}
