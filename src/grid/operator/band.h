/* Applies a band of differences to rows of numbers, in the precision `Real` that the including file defines. */
#pragma once

#include "differences.h"
#include "vectorize.h"

/* `rows` holds the inputs of the span. Differences are taken first, so that a constant gives exactly zero. */
ALWAYS_INLINE void AddInnerOf(PetscInt half, PetscBool even, PetscBool add, const Real weights[], const Real *const rows[], PetscInt n, Real out[])
{
  const Real *below[RD_MAX_ORDER / 2], *above[RD_MAX_ORDER / 2], *center = rows[half];
  Real        weight[RD_MAX_ORDER / 2];

#pragma GCC unroll 8
  for (PetscInt k = 0; k < half; k++) below[k] = rows[half - 1 - k], above[k] = rows[half + even + k], weight[k] = weights[k];
#pragma omp simd
  for (PetscInt e = 0; e < n; e++) {
    const Real twice = even ? 2 * center[e] : 0;
    Real       sum   = add ? out[e] : 0;

#pragma GCC unroll 8
    for (PetscInt k = 0; k < half; k++) sum += weight[k] * (even ? above[k][e] + below[k][e] - twice : above[k][e] - below[k][e]);
    out[e] = sum;
  }
}

ALWAYS_INLINE void AddInnerOfHalf(PetscInt half, PetscBool even, PetscBool add, const Real weights[], const Real *const rows[], PetscInt n,
                                  Real out[])
{
  if (even && add) AddInnerOf(half, PETSC_TRUE, PETSC_TRUE, weights, rows, n, out);
  else if (even) AddInnerOf(half, PETSC_TRUE, PETSC_FALSE, weights, rows, n, out);
  else if (add) AddInnerOf(half, PETSC_FALSE, PETSC_TRUE, weights, rows, n, out);
  else AddInnerOf(half, PETSC_FALSE, PETSC_FALSE, weights, rows, n, out);
}

VECTORIZED static void AddInner(const RDBand *band, PetscReal scale, PetscBool add, const Real *const rows[], PetscInt n, Real out[])
{
  const PetscBool even = (PetscBool)(band->kind == RD_POINTS_TO_POINTS);
  Real            weights[RD_MAX_ORDER / 2];

  for (PetscInt k = 0; k < RD_MAX_ORDER / 2; k++) weights[k] = (Real)(scale * band->inner[k]);
  if (band->half == 1) AddInnerOfHalf(1, even, add, weights, rows, n, out);
  else if (band->half == 2) AddInnerOfHalf(2, even, add, weights, rows, n, out);
  else if (band->half == 3) AddInnerOfHalf(3, even, add, weights, rows, n, out);
  else if (band->half == 4) AddInnerOfHalf(4, even, add, weights, rows, n, out);
  else if (band->half == 5) AddInnerOfHalf(5, even, add, weights, rows, n, out);
  else if (band->half == 6) AddInnerOfHalf(6, even, add, weights, rows, n, out);
  else if (band->half == 7) AddInnerOfHalf(7, even, add, weights, rows, n, out);
  else AddInnerOfHalf(8, even, add, weights, rows, n, out);
}

/* A row next to a wall, four inputs at a time */
VECTORIZED static void AddWallRow(const RDBand *band, RDSpan span, PetscReal scale, const Real *const rows[], PetscInt n, Real out[])
{
  const Real *wall = rows[span.from_upper ? span.count - 1 : 0];

  for (PetscInt first = 1; first < span.count; first += 4) {
    const Real *in[4];
    Real        weight[4];

    for (PetscInt k = 0, j = first; k < 4; k++, j++) {
      in[k]     = j < span.count ? rows[span.from_upper ? span.count - 1 - j : j] : wall;
      weight[k] = j < span.count ? (Real)(scale * RDBandSign(band, span.from_upper) * band->wall[j][span.row]) : 0;
    }
#pragma omp simd
    for (PetscInt e = 0; e < n; e++)
      out[e] +=
          weight[0] * (in[0][e] - wall[e]) + weight[1] * (in[1][e] - wall[e]) + weight[2] * (in[2][e] - wall[e]) + weight[3] * (in[3][e] - wall[e]);
  }
}

/* Across rows: sets `out` to, or adds to it, `scale` times the output whose span holds these rows of n numbers */
static inline void ApplyAcross(const RDBand *band, RDSpan span, PetscReal scale, PetscBool add, const Real *const rows[], PetscInt n, Real out[])
{
  if (span.row < 0) AddInner(band, scale, add, rows, n, out);
  else {
    if (!add) memset(out, 0, sizeof(Real) * n);
    AddWallRow(band, span, scale, rows, n, out);
  }
}

/* Along a row, in which neighbors are `stride` apart: sets n numbers by the inner formula. in[0] and out[0] have the same index on the axis. */
static inline void ApplyInner(const RDBand *band, PetscReal scale, PetscInt stride, const Real in[], PetscInt n, Real out[])
{
  const RDSpan span = RDBandSpan(band, (RDLine){1, PETSC_TRUE}, 0);
  const Real  *rows[RD_MAX_SPAN];

  for (PetscInt j = 0; j < span.count; j++) rows[j] = in + (span.first + j) * stride;
  AddInner(band, scale, PETSC_FALSE, rows, n, out);
}

/* `count` outputs from `first` on, along a row that holds `lines` lines; in each, neighbors are `stride` apart, and the next line is `gap` further */
typedef struct {
  PetscInt first, count, stride, lines, gap;
} Stretch;

/* Adds what input j, which lies `rise` above the wall's, gives the outputs next to a wall */
ALWAYS_INLINE void AddColumn(const RDBand *band, PetscInt j, Real rise, Real sums[RD_WALL_LANES])
{
#pragma omp simd
  for (PetscInt i = 0; i < RD_WALL_LANES; i++) sums[i] += (sizeof(Real) == sizeof(float) ? band->single_wall[j][i] : (Real)band->wall[j][i]) * rise;
}

/* A whole line, with both its walls at once and a constant number of rows, which is the usual case */
ALWAYS_INLINE void CloseLine(PetscInt rows, const RDBand *band, Real scale, PetscInt stride, const Real *const in[2], Real *const out[2])
{
  const Real upper_scale          = scale * (Real)RDBandSign(band, PETSC_TRUE);
  Real       lower[RD_WALL_LANES] = {0}, upper[RD_WALL_LANES] = {0};

  for (PetscInt j = 1; j < band->width[rows - 1]; j++) {
    AddColumn(band, j, scale * (in[0][j * stride] - in[0][0]), lower);
    AddColumn(band, j, upper_scale * (in[1][-j * stride] - in[1][0]), upper);
  }
#pragma GCC unroll 9
  for (PetscInt i = 0; i < rows; i++) out[0][i * stride] = lower[i], out[1][-i * stride] = upper[i];
}

/* Replaces those outputs that lie next to a wall. in[0] and out[0] have the index `first`. */
VECTORIZED static void CloseAtWalls(const RDBand *band, RDLine line, PetscReal scale, Stretch stretch, const Real in[], Real out[])
{
  const PetscInt last_input = line.points - (band->kind != RD_FACES_TO_POINTS), last_output = line.points - (band->kind != RD_POINTS_TO_FACES);
  const PetscInt stride = stretch.stride, nearest[2] = {stretch.first, last_output - (stretch.first + stretch.count - 1)};

  for (PetscInt l = 0; l < stretch.lines && !line.periodic; l++) {
    const PetscInt offset = l * stretch.gap - stretch.first * stride;

    if (band->rows == RD_WALL_POINTS && nearest[0] == 0 && nearest[1] == 0) {
      CloseLine(RD_WALL_POINTS, band, (Real)scale, stride, (const Real *[]){in + offset, in + offset + last_input * stride},
                (Real *[]){out + offset, out + offset + last_output * stride});
      continue;
    }
    for (PetscInt upper = 0; upper < 2; upper++) {
      const PetscInt end = PetscMin(band->rows, nearest[upper] + stretch.count), step = upper ? -stride : stride;
      const PetscInt wall                = offset + upper * last_input * stride;
      const Real     factor              = (Real)(scale * RDBandSign(band, (PetscBool)upper));
      Real           sums[RD_WALL_LANES] = {0};

      if (nearest[upper] >= end) continue;
      for (PetscInt j = 1; j < band->width[end - 1]; j++) AddColumn(band, j, factor * (in[wall + j * step] - in[wall]), sums);
      for (PetscInt i = nearest[upper]; i < end; i++) out[offset + upper * last_output * stride + i * step] = sums[i];
    }
  }
}
