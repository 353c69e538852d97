/*
  The species are put in a fill-reducing order. Where the complete factors still cost far more than the matrix, as in a network with hubs, they
  leave out what is small beside the shift, and a solve repeats them on its residual. Each matrix is tried on a known solution, which gives the number
  of those sweeps. The pattern is kept for as long as they are few.
*/
#include <petscmat.h>
#include "factors.h"
#include "sparse.h"

/* The factors are complete if that takes no more than so many operations for each entry of the matrix */
#define CHEAP_OPERATIONS 16
/* Else the threshold, as a part of the shift, falls from the first by this factor until few sweeps do. Below the second it is zero. */
#define LARGEST_THRESHOLD  1e-3
#define SMALLEST_THRESHOLD 1e-12
#define THRESHOLD_FACTOR   10
/* Sweeps are few if they are no more than the first, and as many again as cost this part of a factorization */
#define FEW_SWEEPS   3
#define SWEEPS_SHARE 0.5
#define MOST_SWEEPS  60
/* A higher threshold is tried after so many matrices */
#define PATTERN_AGE 32
/* A unit is raised, in at most so many passes, while the other species feed more than so many times it */
#define UNIT_PASSES 32
#define UNIT_GROWTH 10

struct _n_RDSparse {
  RDSparseMatrix matrix; /* in the order of elimination */
  PetscInt      *order;  /* the species in each place of it */
  PetscInt      *source; /* of each of its entries, among those that are given */
  RDFactors      factors;
  PetscReal      accuracy, threshold;
  PetscBool      has_pattern, is_cheap;
  PetscInt       sweeps, age;
  PetscReal     *units, *known; /* the solution of a trial, in those units */
  RDComplex     *b, *x, *change;
};

static PetscErrorCode Order(PetscInt size, PetscInt count, const PetscInt rows[], const PetscInt columns[], PetscInt order[])
{
  PetscInt       *lengths;
  const PetscInt *indices;
  IS              of_rows, of_columns;
  Mat             Pattern;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size, &lengths));
  for (PetscInt i = 0; i < size; i++) lengths[i] = 1;
  for (PetscInt k = 0; k < count; k++) lengths[rows[k]] += rows[k] != columns[k];
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, size, size, 0, lengths, &Pattern));
  for (PetscInt k = 0; k < count; k++) PetscCall(MatSetValue(Pattern, rows[k], columns[k], 1, INSERT_VALUES));
  for (PetscInt i = 0; i < size; i++) PetscCall(MatSetValue(Pattern, i, i, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(Pattern, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(Pattern, MAT_FINAL_ASSEMBLY));
  PetscCall(MatGetOrdering(Pattern, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGQMD, &of_rows, &of_columns));
  PetscCall(ISGetIndices(of_rows, &indices));
  PetscCall(PetscArraycpy(order, indices, size));
  PetscCall(ISRestoreIndices(of_rows, &indices));
  PetscCall(ISDestroy(&of_rows));
  PetscCall(ISDestroy(&of_columns));
  PetscCall(MatDestroy(&Pattern));
  PetscCall(PetscFree(lengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOut(RDSparse sparse, PetscInt count, const PetscInt rows[], const PetscInt columns[])
{
  RDSparseMatrix *matrix = &sparse->matrix;
  PetscInt       *places, *ends;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(matrix->size, &places, matrix->size, &ends));
  for (PetscInt i = 0; i < matrix->size; i++) places[sparse->order[i]] = i;
  for (PetscInt k = 0; k < count; k++) matrix->starts[places[rows[k]] + 1]++;
  for (PetscInt i = 0; i < matrix->size; i++) matrix->starts[i + 1] += ends[i] = matrix->starts[i];
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt p = ends[places[rows[k]]]++;

    matrix->columns[p] = places[columns[k]];
    sparse->source[p]  = k;
  }
  PetscCall(PetscFree2(places, ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSparseCreate(PetscInt size, PetscInt count, const PetscInt rows[], const PetscInt columns[], PetscReal accuracy, RDSparse *created)
{
  RDSparse sparse;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sparse));
  *created = sparse;
  *sparse  = (struct _n_RDSparse){.matrix.size = size, .accuracy = accuracy, .threshold = LARGEST_THRESHOLD, .sweeps = 1};
  PetscCall(
      PetscCalloc4(size + 1, &sparse->matrix.starts, count, &sparse->matrix.columns, count, &sparse->matrix.entries, size, &sparse->matrix.diagonal));
  PetscCall(PetscCalloc7(size, &sparse->order, count, &sparse->source, size, &sparse->units, size, &sparse->b, size, &sparse->x, size,
                         &sparse->change, size, &sparse->known));
  for (PetscInt i = 0; i < size; i++) sparse->known[i] = 1 + sin((PetscReal)i * (PetscReal)i) / 2;
  PetscCall(Order(size, count, rows, columns, sparse->order));
  PetscCall(LayOut(sparse, count, rows, columns));
  PetscCall(RDFactorsCreate(size, &sparse->factors));
  PetscCall(RDFactorsChoose(&sparse->factors, &sparse->matrix, sparse->units, 0, CHEAP_OPERATIONS * (PetscReal)(size + count)));
  sparse->is_cheap = (PetscBool)(sparse->factors.operations <= CHEAP_OPERATIONS * (PetscReal)(size + count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSparseDestroy(RDSparse *sparse)
{
  RDSparse s = *sparse;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDFactorsDestroy(&s->factors));
  PetscCall(PetscFree4(s->matrix.starts, s->matrix.columns, s->matrix.entries, s->matrix.diagonal));
  PetscCall(PetscFree7(s->order, s->source, s->units, s->b, s->x, s->change, s->known));
  PetscCall(PetscFree(*sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A species that is still zero gets the size that the others feed it in a step */
static void SetUnits(RDSparse sparse, const PetscReal given[])
{
  const RDSparseMatrix *matrix = &sparse->matrix;
  PetscBool             grown  = PETSC_TRUE;

  for (PetscInt i = 0; i < matrix->size; i++) sparse->units[i] = given[sparse->order[i]];
  for (int pass = 0; pass < UNIT_PASSES && grown; pass++) {
    grown = PETSC_FALSE;
    for (PetscInt i = 0; i < matrix->size; i++) {
      PetscReal feed = 0, loss = RDMagnitude(matrix->diagonal[i]);

      for (PetscInt p = matrix->starts[i]; p < matrix->starts[i + 1]; p++) {
        if (matrix->columns[p] == i) loss += fabs(matrix->entries[p]);
        else feed = PetscMax(feed, fabs(matrix->entries[p]) * sparse->units[matrix->columns[p]]);
      }
      if (!(feed > UNIT_GROWTH * loss * sparse->units[i])) continue;
      sparse->units[i] = feed / loss;
      grown            = PETSC_TRUE;
    }
  }
}

/* Improves x as a solution for b */
static void Sweep(RDSparse sparse, PetscBool is_first)
{
  const PetscInt n = sparse->matrix.size;

  if (is_first) memcpy(sparse->x, sparse->b, sizeof(RDComplex) * (size_t)n);
  else RDSparseResidual(&sparse->matrix, sparse->b, sparse->x, sparse->change);
  RDFactorsSolve(&sparse->factors, n, is_first ? sparse->x : sparse->change);
  for (PetscInt i = 0; i < n && !is_first; i++)
    sparse->x[i] = (RDComplex){sparse->x[i].re + sparse->change[i].re, sparse->x[i].im + sparse->change[i].im};
}

/* Counts the sweeps that find a known solution, and says whether they are few. That solution has a smooth part, as the slow changes of a network have. */
static PetscBool Try(RDSparse sparse)
{
  const PetscInt  n   = sparse->matrix.size;
  const PetscReal few = FEW_SWEEPS + SWEEPS_SHARE * sparse->factors.operations / (PetscReal)(sparse->factors.starts[n] + sparse->matrix.starts[n]);

  for (PetscInt i = 0; i < n; i++) {
    sparse->x[i] = (RDComplex){-sparse->units[i] * sparse->known[i], 0};
    sparse->b[i] = (RDComplex){0, 0};
  }
  RDSparseResidual(&sparse->matrix, sparse->b, sparse->x, sparse->b);
  for (sparse->sweeps = 1; (PetscReal)sparse->sweeps <= PetscMin(few, MOST_SWEEPS); sparse->sweeps++) {
    PetscInt i = 0;

    Sweep(sparse, (PetscBool)(sparse->sweeps == 1));
    while (i < n && fabs(sparse->x[i].re - sparse->units[i] * sparse->known[i]) + fabs(sparse->x[i].im) <= sparse->accuracy * sparse->units[i]) i++;
    if (i == n) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The smallest entry of the diagonal stands for the shift */
static PetscErrorCode ChoosePattern(RDSparse sparse)
{
  PetscReal modulus = INFINITY;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sparse->matrix.size; i++) modulus = PetscMin(modulus, RDMagnitude(sparse->matrix.diagonal[i]));
  if (sparse->age >= PATTERN_AGE) sparse->threshold = PetscClipInterval(THRESHOLD_FACTOR * sparse->threshold, SMALLEST_THRESHOLD, LARGEST_THRESHOLD);
  for (;;) {
    if (sparse->threshold < SMALLEST_THRESHOLD) sparse->threshold = 0;
    PetscCall(RDFactorsChoose(&sparse->factors, &sparse->matrix, sparse->units, sparse->threshold * modulus, INFINITY));
    if (sparse->threshold == 0 || Try(sparse)) break;
    sparse->threshold /= THRESHOLD_FACTOR;
  }
  if (sparse->threshold == 0) sparse->sweeps = 1;
  sparse->has_pattern = PETSC_TRUE;
  sparse->age         = 0;
  PetscCall(PetscInfo(NULL, "At the threshold %g the factors have %" PetscInt_FMT " entries, and take %g operations and %" PetscInt_FMT " sweeps\n",
                      (double)sparse->threshold, sparse->factors.starts[sparse->matrix.size], (double)sparse->factors.operations, sparse->sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSparseFactor(RDSparse sparse, const RDComplex diagonal[], const PetscReal entries[], const PetscReal units[])
{
  RDSparseMatrix *matrix = &sparse->matrix;
  PetscReal       sum    = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < matrix->size; i++) matrix->diagonal[i] = diagonal[sparse->order[i]];
  for (PetscInt p = 0; p < matrix->starts[matrix->size]; p++) matrix->entries[p] = entries[sparse->source[p]];
  if (sparse->is_cheap || sparse->has_pattern) RDFactorsRenew(&sparse->factors, matrix);
  if (sparse->is_cheap) PetscFunctionReturn(PETSC_SUCCESS);
  /* A matrix that is not finite would pass no trial, and lead to the complete factors for nothing */
  for (PetscInt p = 0; p < matrix->starts[matrix->size]; p++) sum += matrix->entries[p];
  if (!isfinite(sum)) sparse->sweeps = 0;
  if (!isfinite(sum)) PetscFunctionReturn(PETSC_SUCCESS);
  sparse->sweeps = 1;
  SetUnits(sparse, units);
  if (!sparse->has_pattern || ++sparse->age >= PATTERN_AGE || (sparse->threshold > 0 && !Try(sparse))) PetscCall(ChoosePattern(sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSparseSolve(RDSparse sparse, const RDComplex b[], RDComplex x[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sparse->matrix.size; i++) sparse->b[i] = b[sparse->order[i]];
  for (PetscInt sweep = 0; sweep < sparse->sweeps; sweep++) Sweep(sparse, (PetscBool)(sweep == 0));
  for (PetscInt i = 0; i < sparse->matrix.size; i++) x[sparse->order[i]] = sparse->sweeps ? sparse->x[i] : (RDComplex){NAN, NAN};
  PetscFunctionReturn(PETSC_SUCCESS);
}
