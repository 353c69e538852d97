/* Orders the species for elimination, and finds the entries that the LU factors of a point's block then have. */
#include "level.h"

/* Markowitz's bound on the fill from eliminating s next. Algebraic species come last, when their pivots have grown. */
static PetscInt Cost(const RDLinearization *linear, const PetscBool filled[], const PetscBool done[], PetscInt s)
{
  const PetscInt n    = linear->mesh->species;
  PetscInt       rows = 0, columns = 0;

  for (PetscInt t = 0; t < n; t++) {
    if (done[t] || t == s) continue;
    rows += filled[t * n + s];
    columns += filled[s * n + t];
  }
  return rows * columns + (IsAlgebraic(linear, s) ? n * n : 0);
}

static PetscErrorCode Eliminate(const RDLinearization *linear, PetscBool filled[], PetscInt order[])
{
  const PetscInt n = linear->mesh->species;
  PetscBool     *done;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &done));
  for (PetscInt row = 0; row < n; row++) {
    PetscInt pivot = row, lowest = PETSC_MAX_INT;

    for (PetscInt s = 0; s < n && n > DENSE_SPECIES; s++) {
      const PetscInt cost = done[s] ? PETSC_MAX_INT : Cost(linear, filled, done, s);

      if (cost < lowest) pivot = s;
      lowest = PetscMin(lowest, cost);
    }
    order[row]  = pivot;
    done[pivot] = PETSC_TRUE;
    for (PetscInt s = 0; s < n; s++)
      for (PetscInt t = 0; t < n && !done[s] && filled[s * n + pivot]; t++)
        if (!done[t] && filled[pivot * n + t]) filled[s * n + t] = PETSC_TRUE;
  }
  PetscCall(PetscFree(done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDBlockPatternCreate(const RDLinearization *linear, PetscInt num_entries, BlockPattern *pattern)
{
  const PetscInt n = linear->mesh->species;
  PetscBool     *filled;
  PetscInt      *source;

  PetscFunctionBegin;
  PetscCall(PetscMalloc6(n, &pattern->species, n + 1, &pattern->start, n, &pattern->diagonal, n * n, &pattern->column, n * n, &pattern->entry, n * n,
                         &pattern->source));
  PetscCall(PetscMalloc2(n * n, &filled, n * n, &source));
  for (PetscInt e = 0; e < n * n; e++) source[e] = -1;
  for (PetscInt k = 0; k < num_entries; k++) source[linear->entry_row[k] * n + linear->entry_column[k]] = k;
  for (PetscInt e = 0; e < n * n; e++) filled[e] = (PetscBool)(source[e] >= 0 || e / n == e % n || n <= DENSE_SPECIES);
  PetscCall(Eliminate(linear, filled, pattern->species));
  pattern->size = 0;
  for (PetscInt row = 0; row < n; row++) {
    pattern->start[row] = pattern->size;
    for (PetscInt column = 0; column < n; column++) {
      const PetscInt e = pattern->species[row] * n + pattern->species[column];

      pattern->entry[row * n + column] = filled[e] ? pattern->size : -1;
      if (!filled[e]) continue;
      pattern->column[pattern->size]   = column;
      pattern->source[pattern->size++] = source[e];
    }
    pattern->diagonal[row] = pattern->entry[row * n + row];
  }
  pattern->start[n] = pattern->size;
  PetscCall(PetscFree2(filled, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDBlockPatternDestroy(BlockPattern *pattern)
{
  PetscFunctionBegin;
  PetscCall(PetscFree6(pattern->species, pattern->start, pattern->diagonal, pattern->column, pattern->entry, pattern->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
