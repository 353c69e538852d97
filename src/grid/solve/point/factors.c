#include "factors.h"
#include "vectorize.h"

PetscErrorCode RDFactorsCreate(PetscInt size, RDFactors *factors)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc4(size + 1, &factors->starts, size, &factors->pivots, size, &factors->row, size, &factors->is_filled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFactorsDestroy(RDFactors *factors)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(factors->starts, factors->pivots, factors->row, factors->is_filled));
  PetscCall(PetscFree(factors->columns));
  PetscCall(PetscFree(factors->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALWAYS_INLINE void LoadRow(const RDSparseMatrix *matrix, PetscInt i, RDComplex row[])
{
  row[i] = matrix->diagonal[i];
  for (PetscInt p = matrix->starts[i]; p < matrix->starts[i + 1]; p++) row[matrix->columns[p]].re -= matrix->entries[p];
}

/* Subtracts from the working row the multiple of row k of U that clears its entry k, and gives that multiple */
ALWAYS_INLINE RDComplex Eliminate(const RDFactors *factors, PetscInt k)
{
  const RDComplex *restrict values = factors->values;
  RDComplex *restrict row          = factors->row;
  const RDComplex multiplier       = RDMultiply(row[k], values[factors->pivots[k]]);

  for (PetscInt p = factors->pivots[k] + 1, end = factors->starts[k + 1]; p < end; p++)
    RDSubtractProduct(&row[factors->columns[p]], multiplier, values[p]);
  return multiplier;
}

static PetscErrorCode Reserve(RDFactors *factors, PetscInt count)
{
  PetscFunctionBegin;
  if (count <= factors->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  factors->capacity = 2 * count;
  PetscCall(PetscRealloc(sizeof(PetscInt) * (size_t)factors->capacity, &factors->columns));
  PetscCall(PetscRealloc(sizeof(RDComplex) * (size_t)factors->capacity, &factors->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The working row and its marks are clear before and after */
static void ChooseRow(RDFactors *factors, const RDSparseMatrix *matrix, PetscInt i, const PetscReal units[], PetscReal smallest)
{
  char *const marks = factors->is_filled, *const end = marks + matrix->size;
  PetscInt count = factors->starts[i];

  LoadRow(matrix, i, factors->row);
  marks[i] = 1;
  for (PetscInt p = matrix->starts[i]; p < matrix->starts[i + 1]; p++) marks[matrix->columns[p]] = 1;
  for (char *mark = marks; (mark = memchr(mark, 1, (size_t)(end - mark))); *mark = 0) {
    const PetscInt j = (PetscInt)(mark - marks);

    if (j == i || !(RDMagnitude(factors->row[j]) * units[j] < smallest)) {
      if (j == i) factors->pivots[i] = count;
      factors->columns[count]  = j;
      factors->values[count++] = j < i ? Eliminate(factors, j) : j == i ? RDInvert(factors->row[j]) : factors->row[j];
      for (PetscInt p = factors->pivots[j] + 1; j < i && p < factors->starts[j + 1]; p++) marks[factors->columns[p]] = 1;
      if (j < i) factors->operations += (PetscReal)(factors->starts[j + 1] - factors->pivots[j]);
    }
    factors->row[j] = (RDComplex){0, 0};
  }
  factors->starts[i + 1] = count;
}

PetscErrorCode RDFactorsChoose(RDFactors *factors, const RDSparseMatrix *matrix, const PetscReal units[], PetscReal threshold, PetscReal budget)
{
  PetscFunctionBegin;
  factors->operations = 0;
  PetscCall(PetscArrayzero(factors->row, matrix->size));
  for (PetscInt i = 0; i < matrix->size && factors->operations <= budget; i++) {
    PetscCall(Reserve(factors, factors->starts[i] + matrix->size));
    ChooseRow(factors, matrix, i, units, threshold * units[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What falls outside a row's pattern stays in the working row, which is cleared where it is next read */
VECTORIZED void RDFactorsRenew(RDFactors *factors, const RDSparseMatrix *matrix)
{
  const PetscInt *columns = factors->columns;

  for (PetscInt i = 0; i < matrix->size; i++) {
    const PetscInt first = factors->starts[i], pivot = factors->pivots[i], end = factors->starts[i + 1];

    for (PetscInt p = first; p < end; p++) factors->row[columns[p]] = (RDComplex){0, 0};
    LoadRow(matrix, i, factors->row);
    for (PetscInt p = first; p < pivot; p++) factors->values[p] = Eliminate(factors, columns[p]);
    factors->values[pivot] = RDInvert(factors->row[i]);
    for (PetscInt p = pivot + 1; p < end; p++) factors->values[p] = factors->row[columns[p]];
  }
}

/* With the four products in sums of their own, which do not wait for each other */
ALWAYS_INLINE RDComplex LessDot(RDComplex start, const RDFactors *factors, PetscInt first, PetscInt end, const RDComplex x[])
{
  RDComplex by_re = {0, 0}, by_im = {0, 0};

  for (PetscInt p = first; p < end; p++) {
    const RDComplex a = factors->values[p], b = x[factors->columns[p]];

    by_re = (RDComplex){by_re.re + a.re * b.re, by_re.im + a.re * b.im};
    by_im = (RDComplex){by_im.re + a.im * b.re, by_im.im + a.im * b.im};
  }
  return (RDComplex){start.re - (by_re.re - by_im.im), start.im - (by_re.im + by_im.re)};
}

VECTORIZED void RDFactorsSolve(const RDFactors *factors, PetscInt size, RDComplex x[])
{
  for (PetscInt i = 0; i < size; i++) x[i] = LessDot(x[i], factors, factors->starts[i], factors->pivots[i], x);
  for (PetscInt i = size - 1; i >= 0; i--)
    x[i] = RDMultiply(LessDot(x[i], factors, factors->pivots[i] + 1, factors->starts[i + 1], x), factors->values[factors->pivots[i]]);
}

VECTORIZED void RDSparseResidual(const RDSparseMatrix *matrix, const RDComplex b[], const RDComplex x[], RDComplex residual[])
{
  for (PetscInt i = 0; i < matrix->size; i++) {
    RDComplex sum = b[i];

    RDSubtractProduct(&sum, matrix->diagonal[i], x[i]);
    for (PetscInt p = matrix->starts[i]; p < matrix->starts[i + 1]; p++)
      sum = (RDComplex){sum.re + matrix->entries[p] * x[matrix->columns[p]].re, sum.im + matrix->entries[p] * x[matrix->columns[p]].im};
    residual[i] = sum;
  }
}
