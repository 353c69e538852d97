/*
  Gaussian elimination in a band, with rows exchanged only where a pivot is small. For bands of a few diagonals LAPACK spends its time in calls.
  A periodic line is folded, so that its two ends are neighbors.
*/
#include "banded.h"
#include "grid/operator/general/general.h"

/* A pivot stays unless another entry of its column is this many times as large, in the units of their rows */
#define PIVOT_RATIO 100

struct _n_RDBanded {
  RDSpace    space;
  PetscInt   n, reach, width; /* row i holds the columns from i - reach to i + 2 reach */
  PetscInt   count;           /* of the list of entries */
  PetscInt  *rows, *columns;  /* of that list, in the order of elimination */
  PetscInt  *place;           /* of each unknown in that order */
  PetscInt  *pivots, *ends;   /* the row that was exchanged with each; the end of the columns that it has */
  PetscReal *values, *row_sizes;
  RDComplex *entries, *x;
};

static inline RDComplex *Entry(RDBanded banded, PetscInt row, PetscInt column)
{
  return banded->entries + (size_t)row * banded->width + (column - row + banded->reach);
}

static inline RDComplex Product(RDComplex a, RDComplex b)
{
  return (RDComplex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline RDComplex LessProduct(RDComplex c, RDComplex a, RDComplex b)
{
  return (RDComplex){c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}

static inline PetscReal Size(RDComplex a)
{
  return fabs(a.re) + fabs(a.im);
}

PetscErrorCode RDBandedCreate(RDSpace space, RDBanded *created)
{
  const PetscInt points = space->mesh.size, species = space->mesh.species, n = points * species;
  RDBanded       banded;

  PetscFunctionBegin;
  PetscCall(PetscNew(&banded));
  *created = banded;
  *banded  = (struct _n_RDBanded){.space = space, .n = n};
  PetscCall(PetscIntMultError(points, RDGeneralEntriesPerPoint(space), &banded->count));
  PetscCall(PetscMalloc7(banded->count, &banded->rows, banded->count, &banded->columns, banded->count, &banded->values, n, &banded->place, n,
                         &banded->pivots, n, &banded->ends, n, &banded->row_sizes));
  for (PetscInt e = 0; e < n; e++) {
    const PetscInt p = e / species, folded = 2 * p < points ? 2 * p : 2 * (points - 1 - p) + 1;

    banded->place[e] = (space->mesh.layout.periodic[0] ? folded : p) * species + e % species;
  }
  RDGeneralListPattern(space, (const PetscInt[]){0}, banded->rows, banded->columns);
  for (PetscInt k = 0; k < banded->count; k++) {
    if (banded->rows[k] < 0) continue;
    banded->rows[k]    = banded->place[banded->rows[k]];
    banded->columns[k] = banded->place[banded->columns[k]];
    banded->reach      = PetscMax(banded->reach, PetscAbsInt(banded->rows[k] - banded->columns[k]));
  }
  banded->width = 3 * banded->reach + 1;
  PetscCall(PetscMalloc2((size_t)n * banded->width, &banded->entries, n, &banded->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDBandedDestroy(RDBanded *banded)
{
  RDBanded b = *banded;

  PetscFunctionBegin;
  if (!b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree7(b->rows, b->columns, b->values, b->place, b->pivots, b->ends, b->row_sizes));
  PetscCall(PetscFree2(b->entries, b->x));
  PetscCall(PetscFree(*banded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The list is that of a shift of 1. The size of a row is its largest term, times the size of that entry's species. */
static void Fill(RDBanded banded, RDComplex shift)
{
  const PetscInt species = banded->space->mesh.species, per_point = banded->count / banded->space->mesh.size;
  PetscReal     *units = &banded->x->re;

  for (PetscInt s = 0; s < species; s++) {
    const PetscReal unit = RDSpeciesUnit(banded->space->model, s);

    for (PetscInt j = s; j < banded->n; j += species) units[j] = unit, banded->ends[j] = j + 1;
  }
  memset(banded->entries, 0, sizeof(RDComplex) * banded->n * banded->width);
  for (PetscInt first = 0; first < banded->count; first += per_point) {
    for (PetscInt k = first; k < first + species; k++) {
      const PetscInt row = banded->rows[k];

      *Entry(banded, row, row) = (RDComplex){banded->values[k] * shift.re, banded->values[k] * shift.im};
      banded->row_sizes[row]   = Size(*Entry(banded, row, row)) * units[row];
    }
    for (PetscInt k = first + species; k < first + per_point; k++) {
      const PetscInt row = banded->rows[k], column = banded->columns[k];

      if (row < 0 || banded->values[k] == 0) continue;
      Entry(banded, row, column)->re += banded->values[k];
      banded->ends[row]      = PetscMax(banded->ends[row], column + 1);
      banded->row_sizes[row] = PetscMax(banded->row_sizes[row], fabs(banded->values[k]) * units[column]);
    }
  }
}

static inline void ChoosePivot(RDBanded banded, PetscInt k, PetscInt end)
{
  PetscReal *sizes = banded->row_sizes, best = PIVOT_RATIO * Size(*Entry(banded, k, k)), best_size = sizes[k];
  PetscInt   pivot = k, last;

  for (PetscInt i = k + 1; i < end; i++) {
    if (!(Size(*Entry(banded, i, k)) * best_size > best * sizes[i])) continue;
    pivot     = i;
    best      = Size(*Entry(banded, i, k));
    best_size = sizes[i];
  }
  banded->pivots[k] = pivot;
  if (pivot == k) return;
  last = PetscMax(banded->ends[k], banded->ends[pivot]);
  for (PetscInt j = k; j < last; j++) {
    const RDComplex kept = *Entry(banded, k, j);

    *Entry(banded, k, j)     = *Entry(banded, pivot, j);
    *Entry(banded, pivot, j) = kept;
  }
  banded->ends[k] = banded->ends[pivot] = last;
  sizes[pivot]                          = sizes[k];
}

/* The multipliers take the places of the entries that they remove, and each pivot is replaced by its inverse */
VECTORIZED static void Eliminate(RDBanded banded)
{
  for (PetscInt k = 0; k < banded->n; k++) {
    const PetscInt end   = PetscMin(k + banded->reach + 1, banded->n);
    RDComplex     *upper = Entry(banded, k, k), unit;
    PetscReal      inverse_size;

    ChoosePivot(banded, k, end);
    inverse_size = 1 / Size(*upper);
    unit         = (RDComplex){upper->re * inverse_size, -upper->im * inverse_size};
    inverse_size /= unit.re * unit.re + unit.im * unit.im;
    *upper = (RDComplex){unit.re * inverse_size, unit.im * inverse_size};
    for (PetscInt i = k + 1, length = banded->ends[k] - k; i < end; i++) {
      RDComplex *row = Entry(banded, i, k), multiplier;

      if (row->re == 0 && row->im == 0) continue;
      *row = multiplier = Product(*row, *upper);
      for (PetscInt j = 1; j < length; j++) row[j] = LessProduct(row[j], multiplier, upper[j]);
      banded->ends[i] = PetscMax(banded->ends[i], banded->ends[k]);
    }
  }
}

PetscErrorCode RDBandedFactor(RDBanded banded, PetscReal t, Vec U, RDComplex shift)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_BandFactor, 0, 0, 0, 0));
  PetscCall(RDGeneralListValues(banded->space, t, U, 1, PETSC_TRUE, banded->values));
  Fill(banded, shift);
  Eliminate(banded);
  PetscCall(PetscLogFlops(8.0 * banded->n * banded->reach * (banded->reach + 1)));
  PetscCall(PetscLogEventEnd(RD_BandFactor, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void Substitute(RDBanded banded)
{
  RDComplex *x = banded->x;

  for (PetscInt k = 0; k < banded->n; k++) {
    const RDComplex known = x[banded->pivots[k]];

    x[banded->pivots[k]] = x[k];
    x[k]                 = known;
    for (PetscInt i = k + 1, end = PetscMin(k + banded->reach + 1, banded->n); i < end; i++) x[i] = LessProduct(x[i], *Entry(banded, i, k), known);
  }
  for (PetscInt k = banded->n - 1; k >= 0; k--) {
    const RDComplex *row = Entry(banded, k, k);
    RDComplex        sum = x[k];

    for (PetscInt j = banded->ends[k] - k - 1; j > 0; j--) sum = LessProduct(sum, row[j], x[k + j]);
    x[k] = Product(sum, *row);
  }
}

PetscErrorCode RDBandedSolve(RDBanded banded, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  const PetscReal *b[2];
  PetscReal       *x[2];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_BandSolve, 0, 0, 0, 0));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecGetArrayRead(B[i], &b[i]));
  for (PetscInt e = 0; e < banded->n; e++)
    banded->x[banded->place[e]] = (RDComplex){mix[0] * b[0][e] + mix[1] * b[1][e], mix[2] * b[0][e] + mix[3] * b[1][e]};
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(B[i], &b[i]));
  Substitute(banded);
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecGetArrayWrite(X[i], &x[i]));
  for (PetscInt e = 0; e < banded->n; e++) x[0][e] = banded->x[banded->place[e]].re, x[1][e] = banded->x[banded->place[e]].im;
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecRestoreArrayWrite(X[i], &x[i]));
  PetscCall(PetscLogFlops(16.0 * banded->n * banded->reach));
  PetscCall(PetscLogEventEnd(RD_BandSolve, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
