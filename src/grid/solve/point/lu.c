/* Chooses between dense factors and two kinds of sparse ones, and gives each the species' units. */
#include "lu.h"
#include "pivoted.h"
#include "sparse.h"

#define SMALLEST_UNIT 1e-100
/* Below this many species dense factors cost little beside the rest of a step, and their pivots are the safest */
#define FEWEST_SPARSE 12

struct _n_RDPointLU {
  RDModel    model;
  RDDense    dense;
  RDSparse   sparse; /* in its place, unless both of these are NULL */
  RDPivoted  pivoted;
  PetscReal *units;
  RDComplex *b, *x;
};

/* An algebraic equation has no shift on its diagonal */
static PetscBool NeedsPivoting(RDModel model)
{
  for (PetscInt s = 0; s < model->num_species; s++)
    if (model->species[s].algebraic) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscBool RDPointLUIsSparse(RDModel model)
{
  const PetscInt n = model->num_species;

  return (PetscBool)(n >= FEWEST_SPARSE && model->num_entries < n * n / 2 && (RDPivotedIsAvailable() || !NeedsPivoting(model)));
}

PetscErrorCode RDPointLUCreate(RDModel model, PetscReal accuracy, RDPointLU *created)
{
  const PetscInt n = model->num_species;
  RDPointLU      lu;

  PetscFunctionBegin;
  PetscCall(PetscNew(&lu));
  *created  = lu;
  lu->model = model;
  PetscCall(PetscMalloc3(n, &lu->units, n, &lu->b, n, &lu->x));
  if (!RDPointLUIsSparse(model)) PetscCall(RDDenseCreate(n, &lu->dense));
  else if (NeedsPivoting(model)) PetscCall(RDPivotedCreate(n, model->num_entries, model->entry_row, model->entry_column, &lu->pivoted));
  else PetscCall(RDSparseCreate(n, model->num_entries, model->entry_row, model->entry_column, accuracy, &lu->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPointLUDestroy(RDPointLU *lu)
{
  PetscFunctionBegin;
  if (!*lu) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDDenseDestroy(&(*lu)->dense));
  PetscCall(RDPivotedDestroy(&(*lu)->pivoted));
  PetscCall(RDSparseDestroy(&(*lu)->sparse));
  PetscCall(PetscFree3((*lu)->units, (*lu)->b, (*lu)->x));
  PetscCall(PetscFree(*lu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPointLUFactor(RDPointLU lu, RDComplex shift, const PetscReal mass[], const PetscReal entries[])
{
  RDModel        model  = lu->model;
  const PetscInt n      = model->num_species;
  RDComplex     *matrix = lu->dense.matrix, *diagonal = lu->b;

  PetscFunctionBegin;
  /* A species that is still zero has a tiny unit, so that its own equation is its pivot, and the round-off of no other reaches it */
  for (PetscInt s = 0; s < n; s++) {
    lu->units[s] = PetscMax(model->species[s].scale, SMALLEST_UNIT);
    diagonal[s]  = (RDComplex){mass[s] * shift.re, mass[s] * shift.im};
  }
  if (lu->pivoted) PetscFunctionReturn(RDPivotedFactor(lu->pivoted, diagonal, entries, lu->units));
  if (lu->sparse) PetscFunctionReturn(RDSparseFactor(lu->sparse, diagonal, entries, lu->units));
  PetscCall(PetscArrayzero(matrix, n * n));
  for (PetscInt s = 0; s < n; s++) matrix[s * n + s] = diagonal[s];
  for (PetscInt k = 0; k < model->num_entries; k++) matrix[model->entry_row[k] * n + model->entry_column[k]].re -= entries[k];
  PetscCall(RDDenseFactor(&lu->dense, lu->units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDPointLUSolve(RDPointLU lu, const PetscReal mix[4], const PetscReal *const b[2], PetscReal *const out[2])
{
  const PetscInt n = lu->model->num_species;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < n; s++) lu->b[s] = (RDComplex){mix[0] * b[0][s] + mix[1] * b[1][s], mix[2] * b[0][s] + mix[3] * b[1][s]};
  if (lu->sparse) PetscCall(RDSparseSolve(lu->sparse, lu->b, lu->x));
  else PetscCall(lu->pivoted ? RDPivotedSolve(lu->pivoted, lu->b, lu->x) : RDDenseSolve(&lu->dense, lu->b, lu->x));
  for (PetscInt s = 0; s < n; s++) {
    out[0][s] = lu->x[s].re;
    out[1][s] = lu->x[s].im;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
