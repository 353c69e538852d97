/*
  Complex LU with partial pivoting.
  A PETSc with real scalars has no complex LAPACK, and for a few species the call would cost more than the factors.
*/
#include "dense.h"

#define SMALLEST_UNIT 1e-100

struct _n_RDDense {
  RDModel    model;
  PetscReal *scale;  /* brings the largest entry of each row to 1, with each species in its own unit */
  RDComplex *lu, *x; /* by rows, with the inverses of the pivots */
  PetscInt  *order;  /* the equation in each row */
};

static RDComplex Multiply(RDComplex a, RDComplex b)
{
  return (RDComplex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static void SubtractProduct(RDComplex *c, RDComplex a, RDComplex b)
{
  const RDComplex product = Multiply(a, b);

  *c = (RDComplex){c->re - product.re, c->im - product.im};
}

static PetscReal Magnitude(RDComplex a)
{
  return PetscAbsReal(a.re) + PetscAbsReal(a.im);
}

static RDComplex Invert(RDComplex a)
{
  const PetscReal scale = 1 / Magnitude(a), re = scale * a.re, im = scale * a.im, factor = scale / (re * re + im * im);

  return (RDComplex){factor * re, -factor * im};
}

PetscErrorCode RDDenseCreate(RDModel model, RDDense *created)
{
  const PetscInt n = model->num_species;
  RDDense        dense;

  PetscFunctionBegin;
  PetscCall(PetscNew(&dense));
  dense->model = model;
  PetscCall(PetscMalloc4(n, &dense->scale, n * n, &dense->lu, n, &dense->x, n, &dense->order));
  *created = dense;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDenseDestroy(RDDense *dense)
{
  PetscFunctionBegin;
  if (!*dense) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree4((*dense)->scale, (*dense)->lu, (*dense)->x, (*dense)->order));
  PetscCall(PetscFree(*dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A species that is still zero has a tiny unit, so that its own equation is its pivot, and the round-off of no other reaches it */
static PetscReal Unit(RDDense dense, PetscInt s)
{
  return PetscMax(dense->model->species[s].scale, SMALLEST_UNIT);
}

static void ScaleRows(RDDense dense, PetscInt n)
{
  for (PetscInt i = 0; i < n; i++) {
    RDComplex *row     = dense->lu + i * n;
    PetscReal  largest = 0;

    for (PetscInt j = 0; j < n; j++) largest = PetscMax(largest, Magnitude(row[j]) * Unit(dense, j));
    dense->order[i] = i;
    dense->scale[i] = 1 / largest;
    for (PetscInt j = 0; j < n; j++) row[j] = (RDComplex){dense->scale[i] * row[j].re, dense->scale[i] * row[j].im};
  }
}

static void ChoosePivot(RDDense dense, PetscInt n, PetscInt k)
{
  RDComplex *lu   = dense->lu;
  PetscInt   best = k, equation = dense->order[k];

  for (PetscInt i = k + 1; i < n; i++)
    if (Magnitude(lu[i * n + k]) > Magnitude(lu[best * n + k])) best = i;
  dense->order[k]    = dense->order[best];
  dense->order[best] = equation;
  for (PetscInt j = 0; j < n && best != k; j++) {
    const RDComplex held = lu[k * n + j];

    lu[k * n + j]    = lu[best * n + j];
    lu[best * n + j] = held;
  }
}

PetscErrorCode RDDenseFactor(RDDense dense, RDComplex shift, const PetscReal mass[], const PetscReal entries[])
{
  RDModel        model = dense->model;
  const PetscInt n     = model->num_species;
  RDComplex     *lu    = dense->lu;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(lu, n * n));
  for (PetscInt s = 0; s < n; s++) lu[s * n + s] = (RDComplex){mass[s] * shift.re, mass[s] * shift.im};
  for (PetscInt k = 0; k < model->num_entries; k++) lu[model->entry_row[k] * n + model->entry_column[k]].re -= entries[k];
  ScaleRows(dense, n);
  for (PetscInt k = 0; k < n; k++) {
    ChoosePivot(dense, n, k);
    lu[k * n + k] = Invert(lu[k * n + k]);
    for (PetscInt i = k + 1; i < n; i++) {
      const RDComplex multiplier = Multiply(lu[i * n + k], lu[k * n + k]);

      lu[i * n + k] = multiplier;
      if (Magnitude(multiplier) == 0) continue;
      for (PetscInt j = k + 1; j < n; j++) SubtractProduct(&lu[i * n + j], multiplier, lu[k * n + j]);
    }
  }
  PetscCall(PetscLogFlops(8.0 * n * n * n / 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDenseSolve(RDDense dense, const PetscReal mix[4], const PetscReal *const b[2], PetscReal *const out[2])
{
  const PetscInt   n  = dense->model->num_species;
  const RDComplex *lu = dense->lu;
  RDComplex       *x  = dense->x;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt  s     = dense->order[i];
    const PetscReal scale = dense->scale[s];
    RDComplex       sum   = {scale * (mix[0] * b[0][s] + mix[1] * b[1][s]), scale * (mix[2] * b[0][s] + mix[3] * b[1][s])};

    for (PetscInt j = 0; j < i; j++) SubtractProduct(&sum, lu[i * n + j], x[j]);
    x[i] = sum;
  }
  for (PetscInt i = n - 1; i >= 0; i--) {
    RDComplex sum = x[i];

    for (PetscInt j = n - 1; j > i; j--) SubtractProduct(&sum, lu[i * n + j], x[j]);
    x[i]      = Multiply(sum, lu[i * n + i]);
    out[0][i] = x[i].re;
    out[1][i] = x[i].im;
  }
  PetscCall(PetscLogFlops(8.0 * n * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
