/* Sparse LU by KLU, in a fill-reducing order. The pivots are kept from one matrix to the next for as long as they solve it to round-off. */
#include "sparse.h"

#if defined(ITSFO_HAVE_KLU)
  #include <klu.h>

  /* Old pivots may leave this part of the terms of an equation as its residual */
  #define LARGEST_RESIDUAL 1e-10

struct _n_RDSparse {
  int           size, count;
  int          *starts, *rows;       /* by columns */
  int          *of_entry, *diagonal; /* the places in those */
  RDComplex    *values, *work[2];
  PetscReal    *scale, *terms; /* of each row */
  klu_common    common;
  klu_symbolic *symbolic;
  klu_numeric  *numeric; /* NULL if the matrix is singular */
};

PetscBool RDSparseIsAvailable(void)
{
  return PETSC_TRUE;
}

/* Each column begins with its diagonal entry */
static void LayOut(RDSparse sparse, const PetscInt rows[], const PetscInt columns[])
{
  int *const ends = sparse->starts + 1;

  for (int k = 0; k < sparse->count; k++) sparse->diagonal[columns[k]] += rows[k] != columns[k];
  for (int j = 0, place = 0; j < sparse->size; j++) {
    const int length = 1 + sparse->diagonal[j];

    sparse->diagonal[j] = place;
    sparse->rows[place] = j;
    ends[j]             = place + 1;
    place += length;
  }
  for (int k = 0; k < sparse->count; k++) {
    sparse->of_entry[k]               = rows[k] == columns[k] ? sparse->diagonal[rows[k]] : ends[columns[k]]++;
    sparse->rows[sparse->of_entry[k]] = (int)rows[k];
  }
}

PetscErrorCode RDSparseCreate(PetscInt size, PetscInt count, const PetscInt rows[], const PetscInt columns[], RDSparse *created)
{
  RDSparse sparse;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sparse));
  *created      = sparse;
  sparse->size  = (int)size;
  sparse->count = (int)count;
  PetscCall(PetscCalloc4(size + 1, &sparse->starts, size + count, &sparse->rows, count, &sparse->of_entry, size, &sparse->diagonal));
  PetscCall(PetscMalloc5(size + count, &sparse->values, size, &sparse->work[0], size, &sparse->work[1], size, &sparse->scale, size, &sparse->terms));
  LayOut(sparse, rows, columns);
  klu_defaults(&sparse->common);
  sparse->common.scale = -1;
  sparse->symbolic     = klu_analyze(sparse->size, sparse->starts, sparse->rows, &sparse->common);
  PetscCheck(sparse->symbolic, PETSC_COMM_SELF, PETSC_ERR_MEM, "KLU could not order the Jacobian (status %d)", sparse->common.status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSparseDestroy(RDSparse *sparse)
{
  RDSparse s = *sparse;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  klu_z_free_numeric(&s->numeric, &s->common);
  klu_free_symbolic(&s->symbolic, &s->common);
  PetscCall(PetscFree4(s->starts, s->rows, s->of_entry, s->diagonal));
  PetscCall(PetscFree5(s->values, s->work[0], s->work[1], s->scale, s->terms));
  PetscCall(PetscFree(*sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the largest entry of each row to 1, with each unknown in its unit */
static void ScaleRows(RDSparse sparse, const PetscReal units[])
{
  PetscReal *const scale = sparse->scale;

  for (int i = 0; i < sparse->size; i++) scale[i] = 0;
  for (int j = 0; j < sparse->size; j++)
    for (int p = sparse->starts[j]; p < sparse->starts[j + 1]; p++)
      scale[sparse->rows[p]] = PetscMax(scale[sparse->rows[p]], RDMagnitude(sparse->values[p]) * units[j]);
  for (int i = 0; i < sparse->size; i++) scale[i] = 1 / scale[i];
  for (int p = 0; p < sparse->starts[sparse->size]; p++)
    sparse->values[p] = (RDComplex){scale[sparse->rows[p]] * sparse->values[p].re, scale[sparse->rows[p]] * sparse->values[p].im};
}

/* For a right-hand side of ones */
static PetscBool SolvesToRoundOff(RDSparse sparse)
{
  RDComplex *const x = sparse->work[0], *const residual = sparse->work[1];

  for (int i = 0; i < sparse->size; i++) x[i] = residual[i] = (RDComplex){sparse->terms[i] = 1, 0};
  klu_z_solve(sparse->symbolic, sparse->numeric, sparse->size, 1, &x->re, &sparse->common);
  for (int j = 0; j < sparse->size; j++) {
    for (int p = sparse->starts[j]; p < sparse->starts[j + 1]; p++) {
      RDSubtractProduct(&residual[sparse->rows[p]], sparse->values[p], x[j]);
      sparse->terms[sparse->rows[p]] += RDMagnitude(sparse->values[p]) * RDMagnitude(x[j]);
    }
  }
  for (int i = 0; i < sparse->size; i++)
    if (!(RDMagnitude(residual[i]) / sparse->terms[i] <= LARGEST_RESIDUAL)) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode RDSparseFactor(RDSparse sparse, const RDComplex diagonal[], const PetscReal entries[], const PetscReal units[])
{
  double *const values = &sparse->values->re;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sparse->values, sparse->starts[sparse->size]));
  for (int j = 0; j < sparse->size; j++) sparse->values[sparse->diagonal[j]] = diagonal[j];
  for (int k = 0; k < sparse->count; k++) sparse->values[sparse->of_entry[k]].re -= entries[k];
  ScaleRows(sparse, units);
  if (sparse->numeric && klu_z_refactor(sparse->starts, sparse->rows, values, sparse->symbolic, sparse->numeric, &sparse->common) &&
      SolvesToRoundOff(sparse))
    PetscFunctionReturn(PETSC_SUCCESS);
  klu_z_free_numeric(&sparse->numeric, &sparse->common);
  sparse->numeric = klu_z_factor(sparse->starts, sparse->rows, values, sparse->symbolic, &sparse->common);
  PetscCheck(sparse->common.status >= KLU_OK, PETSC_COMM_SELF, PETSC_ERR_MEM, "KLU could not factor the Jacobian (status %d)", sparse->common.status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSparseSolve(RDSparse sparse, const RDComplex b[], RDComplex x[])
{
  PetscFunctionBegin;
  for (int i = 0; i < sparse->size; i++)
    x[i] = sparse->numeric ? (RDComplex){sparse->scale[i] * b[i].re, sparse->scale[i] * b[i].im} : (RDComplex){NAN, NAN};
  if (sparse->numeric) klu_z_solve(sparse->symbolic, sparse->numeric, sparse->size, 1, &x->re, &sparse->common);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscBool RDSparseIsAvailable(void)
{
  return PETSC_FALSE;
}

PetscErrorCode RDSparseDestroy(PETSC_UNUSED RDSparse *sparse)
{
  return PETSC_SUCCESS;
}

PetscErrorCode RDSparseCreate(PETSC_UNUSED PetscInt size, PETSC_UNUSED PetscInt count, PETSC_UNUSED const PetscInt rows[],
                              PETSC_UNUSED const PetscInt columns[], PETSC_UNUSED RDSparse *created)
{
  return PETSC_ERR_SUP;
}

PetscErrorCode RDSparseFactor(PETSC_UNUSED RDSparse sparse, PETSC_UNUSED const RDComplex diagonal[], PETSC_UNUSED const PetscReal entries[],
                              PETSC_UNUSED const PetscReal units[])
{
  return PETSC_ERR_SUP;
}

PetscErrorCode RDSparseSolve(PETSC_UNUSED RDSparse sparse, PETSC_UNUSED const RDComplex b[], PETSC_UNUSED RDComplex x[])
{
  return PETSC_ERR_SUP;
}
#endif
